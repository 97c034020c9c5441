/* A board like Monté's, with a 3 V bias ladder besides. */
#define LCD_IDENTITY "name=reference-host firmware=1.0 simulated=1"
#define LCD_ROWS 16 /* at most 255, as are the columns */
#define LCD_COLS 16
#define LCD_MILLIVOLTS 3000          /* of LCD_FULL */
#define LCD_HIGHEST_BIAS 3           /* 2 if there is no LCD_THIRD and LCD_TWO_THIRDS */
#define LCD_CHOLESTERIC 1            /* 0 if there are no such rails */
#define LCD_SHORTEST_STEP 1000L      /* nanoseconds, of segment drive */
#define LCD_LONGEST_LINE 1000000000L /* at most this: two line times must fit 31 bits */

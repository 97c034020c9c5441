/* See host/lcd_config.h for what each means. */
#define LCD_IDENTITY "name=reference-uno firmware=1.0"
#define LCD_ROWS 4
#define LCD_COLS 8
#define LCD_MILLIVOLTS 5000
#define LCD_HIGHEST_BIAS 2
#define LCD_CHOLESTERIC 0
#define LCD_SHORTEST_STEP 500000L  /* the queue then outlasts the longest command */
#define LCD_LONGEST_LINE 32000000L /* what timer 1 can count */

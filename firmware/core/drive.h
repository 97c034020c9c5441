/* Turning an image into steps. Times are in nanoseconds.
 *
 * A pattern says what one electrode does over a period, as a list of `until` calls. The next step
 * is whatever each electrode is doing now, for as long as none of them changes.
 */
#ifndef LCD_DRIVE_H
#define LCD_DRIVE_H

#include "lcd.h"

#define US ((int32_t)1000)
#define BRIEF (16 * US) /* an intermediate level: twice what an edge takes to settle */

enum { STATIC, SEGMENT, A1, A2, A3, A4, STEPPED, RECYCLED };
enum { RESET_NONE, RESET_PLAIN, RESET_STEPPED, RESET_SHORTED, RESET_SELECTIVE };

typedef struct {
    uint8_t scheme, rows, cols;
    uint8_t image[LCD_ROWS][LCD_COLS];
    uint8_t count, written[LCD_ROWS]; /* the rows that a bistable frame writes, in order */
    int32_t line;                     /* 0 for the scheme's default */
    int32_t discharge;
    uint32_t millivolts;
    uint8_t bias, reset, pulses;
    bool frame_inversion;
} drive_t;

typedef struct {
    int32_t now;
    int32_t left; /* how much longer `code` lasts; 0 while it is not known */
    uint8_t code;
} electrode_t;

/* From the end of the call before this one, the electrode is on `code`. */
static inline void until(electrode_t *e, int32_t end, uint8_t code) {
    if (!e->left && e->now < end) {
        e->left = end - e->now;
        e->code = code;
    }
}

/* +1, 0 or -1 times the cholesteric column voltage, and +1 or -1 times the row voltage. */
static inline uint8_t ten(int sign) {
    return sign > 0 ? LCD_PLUS_10 : sign < 0 ? LCD_MINUS_10 : LCD_ZERO;
}
static inline uint8_t forty(int sign) { return sign > 0 ? LCD_PLUS_40 : LCD_MINUS_40; }

typedef struct {
    /* When period n begins and ends, on its own clock; false if there is none. */
    bool (*span)(const drive_t *d, int n, int32_t *begin, int32_t *end);
    /* Where these say nothing, the electrode is on LCD_ZERO. */
    void (*row)(electrode_t *e, const drive_t *d, int n, uint8_t row);
    void (*col)(electrode_t *e, const drive_t *d, int n, uint8_t col);
} pattern_t;

extern const pattern_t segment_scan, plain_scan, stepped_scan, reset_pulses;

/* False if this board cannot play the drive, which must not change until it is stopped. */
bool drive_start(const drive_t *d);
void drive_stop(void);
void drive_feed(void);
/* The line time, which is even so that its halves are equal. */
int32_t drive_line(void);

#endif

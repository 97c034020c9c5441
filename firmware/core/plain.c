/* The cholesteric schemes A1 to A4 (Monté, table 6.1). A period is half a line. */
#include "drive.h"

static int polarity(int n) { return n % 2 ? -1 : 1; }

/* The pulse within a half line. Each 0 V level is shared by the two halves that it parts. */
static void pulse(const drive_t *d, int n, int32_t *from, int32_t *to) {
    int32_t middle = d->scheme == A2 || d->scheme == A4 ? BRIEF / 2 : 0;
    int32_t between = d->scheme == A3 || d->scheme == A4 ? BRIEF / 2 : 0;
    *from = n % 2 ? middle : between;
    *to = drive_line() / 2 - (n % 2 ? between : middle);
}

static bool span(const drive_t *d, int n, int32_t *begin, int32_t *end) {
    *begin = 0;
    *end = drive_line() / 2;
    return n < 2 * d->count;
}

static void row(electrode_t *e, const drive_t *d, int n, uint8_t row) {
    int32_t from, to;
    if (row != d->written[n / 2]) return;
    pulse(d, n, &from, &to);
    until(e, from, LCD_ZERO);
    until(e, to, forty(polarity(n)));
}

static void col(electrode_t *e, const drive_t *d, int n, uint8_t col) {
    int32_t from, to, white = d->image[d->written[n / 2]][col], black = 15 - white;
    pulse(d, n, &from, &to);
    until(e, from, LCD_ZERO);
    until(e, from + (to - from) / 15 * black + (to - from) % 15 * black / 15, ten(polarity(n)));
    until(e, to, ten(-polarity(n)));
}

const pattern_t plain_scan = {span, row, col};

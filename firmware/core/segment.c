/* Static and multiplexed segment drive (Kaundal, Kamal and Jai Prakash). A period is one select
 * pulse: half a line with line inversion, a whole one with frame inversion.
 */
#include "drive.h"

/* By polarity, then by bias from 1/2. */
static const uint8_t idle_row[2][2] = {{LCD_HALF, LCD_THIRD}, {LCD_HALF, LCD_TWO_THIRDS}};
static const uint8_t off_col[2][2] = {{LCD_FULL, LCD_TWO_THIRDS}, {LCD_ZERO, LCD_THIRD}};
static const uint8_t selected_row[2] = {LCD_FULL, LCD_ZERO};
static const uint8_t on_col[2] = {LCD_ZERO, LCD_FULL};

static bool inverted(const drive_t *d, int n) {
    return d->frame_inversion ? n >= d->rows : n % 2 == 1;
}

static uint8_t selected(const drive_t *d, int n) {
    return (uint8_t)(d->frame_inversion ? n % d->rows : n / 2);
}

/* Static drive is 1/2 bias with one row. */
static bool thirds(const drive_t *d) { return d->scheme == SEGMENT && d->bias == 3; }

static bool span(const drive_t *d, int n, int32_t *begin, int32_t *end) {
    *begin = 0;
    *end = d->frame_inversion ? drive_line() : drive_line() / 2;
    return n < 2 * d->rows;
}

static void row(electrode_t *e, const drive_t *d, int n, uint8_t row) {
    bool flip = inverted(d, n);
    until(e, drive_line(), row == selected(d, n) ? selected_row[flip] : idle_row[flip][thirds(d)]);
}

static void col(electrode_t *e, const drive_t *d, int n, uint8_t col) {
    bool flip = inverted(d, n);
    until(e, d->discharge, selected_row[flip]);
    until(e, drive_line(), d->image[selected(d, n)][col] ? on_col[flip] : off_col[flip][thirds(d)]);
}

const pattern_t segment_scan = {span, row, col};

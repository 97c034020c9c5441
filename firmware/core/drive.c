/* The sequencer: it walks through the periods of each pattern and queues their steps. */
#include "drive.h"

#include <stddef.h>

static const drive_t *drive;
static const pattern_t *playing, *following;
static int period;
static int32_t line, now, end;

int32_t drive_line(void) { return line; }

static bool shades_fit(const drive_t *d, uint8_t white) {
    for (uint8_t row = 0; row < d->rows; row++)
        for (uint8_t col = 0; col < d->cols; col++)
            if (d->image[row][col] > white) return false;
    return true;
}

static bool segment_fits(const drive_t *d) {
    int32_t select = d->frame_inversion ? line : line / 2;
    if (d->millivolts != LCD_MILLIVOLTS || !shades_fit(d, 1)) return false;
    if (select - d->discharge < LCD_SHORTEST_STEP) return false;
    if (d->discharge && d->discharge < LCD_SHORTEST_STEP) return false;
    return d->scheme == STATIC ? d->rows == 1 && !d->frame_inversion : d->bias <= LCD_HIGHEST_BIAS;
}

bool drive_start(const drive_t *d) {
    if (d->scheme <= SEGMENT) {
        line = (d->line ? d->line : 1000000000 / 64 / d->rows) / 2 * 2;
        if (!segment_fits(d)) return false;
        playing = following = &segment_scan;
    } else {
#if LCD_CHOLESTERIC
        line = (d->line ? d->line : 10000 * US) / 2 * 2;
        if (line < 10000 * US || !shades_fit(d, 15)) return false;
        playing = &reset_pulses;
        following = d->scheme >= STEPPED ? &stepped_scan : &plain_scan;
#endif
    }
    drive = d;
    period = 0;
    now = end = 0;
    return true;
}

void drive_stop(void) {
    playing = NULL;
    hal_rest();
}

/* `period` counts those begun, so the one that is playing is the one before it. */
static bool begin_period(void) {
    while (playing && !playing->span(drive, period++, &now, &end)) {
        playing = following;
        period = 0;
        if (drive->scheme > SEGMENT) following = NULL; /* a bistable frame is drawn once */
    }
    return playing != NULL;
}

void drive_feed(void) {
    while (playing && hal_has_room() && (now < end || begin_period())) {
        lcd_step step;
        int32_t length = end - now;
        for (uint16_t k = 0; k < LCD_ROWS + LCD_COLS; k++) {
            electrode_t e = {now, 0, LCD_ZERO};
            uint8_t index = (uint8_t)(k < LCD_ROWS ? k : k - LCD_ROWS);
            (k < LCD_ROWS ? playing->row : playing->col)(&e, drive, period - 1, index);
            (k < LCD_ROWS ? step.rows : step.cols)[index] = e.code;
            if (e.left && e.left < length) length = e.left;
        }
        step.nanoseconds = (uint32_t)length;
        now += length;
        hal_queue(&step);
    }
}

/* The cholesteric resets: pulses of +55 V and -55 V on the pixels (Monté, 6.3). A period is one
 * such pair.
 */
#include "drive.h"

#define M40 LCD_MINUS_40
#define M10 LCD_MINUS_10
#define P10 LCD_PLUS_10
#define P15 LCD_PLUS_15
#define P40 LCD_PLUS_40
#define P70 LCD_PLUS_70
#define GND LCD_ZERO
#define ALL LCD_COMMON

enum { ROW, COL };

typedef struct {
    uint8_t count, codes[7][2];
} ramp_t;

/* The two plateaus, and the brief levels from rest, between them, and back to rest. */
static const struct reset {
    uint8_t high[2], low[2];
    ramp_t enter, fall, rise, leave;
} resets[] = {
    [RESET_PLAIN] = {.high = {P15, M40}, .low = {M40, P15}},
    [RESET_STEPPED] = {
        {P15, M40}, {M40, P15},
        {3, {{P10, GND}, {P15, GND}, {P15, M10}}},
        {7, {{P15, M10}, {P15, GND}, {P10, GND}, {GND, GND}, {GND, P10}, {GND, P15}, {M10, P15}}},
        {7, {{M10, P15}, {GND, P15}, {GND, P10}, {GND, GND}, {P10, GND}, {P15, GND}, {P15, M10}}},
        {3, {{M10, P15}, {GND, P15}, {GND, P10}}},
    },
    [RESET_SHORTED] = {
        {P15, M40}, {M40, P15},
        {3, {{P10, GND}, {P15, GND}, {P15, M10}}},
        {0, {{0}}}, /* these two depend on the panel: see through_common */
        {0, {{0}}},
        {3, {{M10, P15}, {GND, P15}, {GND, P10}}},
    },
    [RESET_SELECTIVE] = {
        {P70, P15}, {M40, P15},
        {2, {{P15, P15}, {P40, P15}}},
        {5, {{P40, P15}, {P15, P15}, {P10, P15}, {GND, P15}, {M10, P15}}},
        {5, {{M10, P15}, {GND, P15}, {P10, P15}, {P15, P15}, {P40, P15}}},
        {4, {{M10, P15}, {GND, P15}, {P10, P15}, {P15, P15}}},
    },
};

static const int8_t volts[ALL + 1] = {
    [M40] = -40, [M10] = -10, [P10] = 10, [P15] = 15, [P40] = 40, [P70] = 70,
};

static struct reset chosen;
static int32_t high, low; /* the lengths of its plateaus */

/* All share their charge, and meet at the mean of their levels: -12.5 V on a square panel. Each side
 * goes on from there by the rails that still lie ahead, since a step back costs energy (6.2.1).
 */
static void through_common(ramp_t *ramp, uint8_t rising, int32_t at_minus_40, int32_t at_plus_15) {
    static const uint8_t rails[] = {M40, M10, GND, P10, P15};
    uint8_t up = 1;
    while (volts[rails[up]] * (at_minus_40 + at_plus_15) < 15 * at_plus_15 - 40 * at_minus_40) up++;
    ramp->codes[0][ROW] = ramp->codes[0][COL] = ALL;
    ramp->count = 1;
    for (uint8_t down = (uint8_t)(up - 1); down > 0 || up < 4; ramp->count++) {
        ramp->codes[ramp->count][rising] = rails[up];
        ramp->codes[ramp->count][!rising] = rails[down];
        if (down > 0) down--;
        else up++;
    }
}

static int32_t pixel_volts(const ramp_t *ramp) {
    int32_t sum = 0;
    for (uint8_t k = 0; k < ramp->count; k++)
        sum += volts[ramp->codes[k][ROW]] - volts[ramp->codes[k][COL]];
    return sum;
}

/* The plateaus take what the ramps leave of the line times, and differ by the ramps' DC. */
static void fit_plateaus(const struct reset *r, int32_t pulses) {
    int32_t briefs = r->enter.count + r->leave.count + pulses * r->fall.count +
                     (pulses - 1) * r->rise.count;
    int32_t area = pixel_volts(&r->enter) + pixel_volts(&r->leave) +
                   pulses * pixel_volts(&r->fall) + (pulses - 1) * pixel_volts(&r->rise);
    int32_t both = drive_line() - briefs * BRIEF / pulses, excess = area * BRIEF / (55 * pulses);
    high = (both - excess) / 2;
    low = high + excess;
}

static int32_t ramp(electrode_t *e, int32_t t, const ramp_t *levels, uint8_t side) {
    for (uint8_t k = 0; k < levels->count; k++) until(e, t += BRIEF, levels->codes[k][side]);
    return t;
}

/* Returns when the period ends. The last one ends with a brief rest. */
static int32_t pair(electrode_t *e, const drive_t *d, int n, uint8_t side) {
    const struct reset *r = &chosen;
    int32_t t = ramp(e, 0, n ? &r->rise : &r->enter, side);
    until(e, t += high, r->high[side]);
    t = ramp(e, t, &r->fall, side);
    until(e, t += low, r->low[side]);
    return n + 1 < d->pulses ? t : ramp(e, t, &r->leave, side) + BRIEF;
}

static bool span(const drive_t *d, int n, int32_t *begin, int32_t *end) {
    electrode_t unused = {0, 0, 0};
    if (d->reset == RESET_NONE || !d->count || n >= d->pulses) return false;
    if (n == 0) {
        chosen = resets[d->reset];
        if (d->reset == RESET_SHORTED) {
            through_common(&chosen.fall, COL, d->cols, d->rows);
            through_common(&chosen.rise, ROW, d->rows, d->cols);
        }
        fit_plateaus(&chosen, d->pulses);
    }
    *begin = 0;
    *end = pair(&unused, d, n, ROW);
    return true;
}

/* A row that is not written goes with the columns, so that its pixels see nothing. */
static void row(electrode_t *e, const drive_t *d, int n, uint8_t row) {
    uint8_t side = COL;
    for (uint8_t k = 0; k < d->count; k++)
        if (d->written[k] == row) side = ROW;
    pair(e, d, n, side);
}

static void col(electrode_t *e, const drive_t *d, int n, uint8_t col) {
    (void)col;
    pair(e, d, n, COL);
}

const pattern_t reset_pulses = {span, row, col};

/* The firmware as a program for this computer, in simulated time. */
#include <stddef.h>

#include "lcd.h"
#include "seam.h"

#define MILLISECOND 1000000

static uint64_t now, step_end;
static lcd_step next;
static bool queued, playing;

/* Each code as a character, which the bench file gives a voltage. */
static void put(const lcd_step *step) {
    static const char names[] = "0abcdefghijsm";
    char rows[LCD_ROWS + 1] = "", cols[LCD_COLS + 1] = "";
    for (size_t k = 0; k < LCD_ROWS; k++) rows[k] = names[step ? step->rows[k] : LCD_ZERO];
    for (size_t k = 0; k < LCD_COLS; k++) cols[k] = names[step ? step->cols[k] : LCD_ZERO];
    seam_pins(now, rows, cols);
}

void hal_send(uint8_t byte) { seam_send(byte); }
uint32_t hal_milliseconds(void) { return (uint32_t)(now / MILLISECOND); }
bool hal_has_room(void) { return !queued; }

void hal_queue(const lcd_step *step) {
    next = *step;
    queued = true;
}

void hal_rest(void) {
    queued = playing = false;
    put(NULL);
}

static uint64_t run(uint64_t until) {
    for (;;) {
        lcd_poll();
        if (queued && (!playing || now >= step_end)) {
            put(&next);
            step_end = now + next.nanoseconds;
            queued = false;
            playing = true;
        } else if (playing && now >= step_end) {
            hal_rest();
        }
        if (now >= until) return now;
        now = until - now > MILLISECOND ? now + MILLISECOND : until;
        if (playing && step_end < now) now = step_end;
    }
}

int main(void) {
    lcd_init();
    seam_serve(lcd_receive, run);
    return 0;
}

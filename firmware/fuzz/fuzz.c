/* Feeds the firmware commands, mutated commands and noise. Build it with the sanitizers.
 *
 * It aborts if a sound frame gets no sound reply, if noise gets one, if the outputs move after an
 * error, or if a cholesteric frame leaves more than 0.1 mV of DC on any pixel.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lcd.h"

#define REQUIRE(condition)                                                  \
    do {                                                                    \
        if (!(condition)) {                                                 \
            fprintf(stderr, "after \"%s\": not %s\n", command, #condition); \
            abort();                                                        \
        }                                                                   \
    } while (0)

static char command[200], reply[200];
static size_t replied;
static long room, steps, frames_drawn;
static uint64_t state;
static double areas[LCD_ROWS + LCD_COLS], elapsed; /* of the cholesteric codes */
static bool cholesteric;

static unsigned below(unsigned bound) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(state >> 33) % bound;
}

void hal_send(uint8_t byte) {
    REQUIRE(replied < 96);
    reply[replied++] = (char)byte;
    reply[replied] = '\0';
}

uint32_t hal_milliseconds(void) { return 0; }
bool hal_has_room(void) { return room > 0; }

void hal_rest(void) {
    memset(areas, 0, sizeof areas);
    elapsed = 0;
    cholesteric = false;
}

void hal_queue(const lcd_step *step) {
    static const double volts[] = {0, 0, 0, 0, 0, -40, -10, 10, 15, 40, 70, 0, 0};
    static double before[LCD_ROWS + 1];
    double after[LCD_ROWS + LCD_COLS];
    REQUIRE(step->nanoseconds > 0 && step->nanoseconds <= LCD_LONGEST_LINE);
    for (int k = 0; k < LCD_ROWS + LCD_COLS; k++) {
        uint8_t code = k < LCD_ROWS ? step->rows[k] : step->cols[k - LCD_ROWS];
        REQUIRE(code <= LCD_COMMON && (k < LCD_ROWS || code != LCD_SHORT));
        after[k] = volts[code];
        if (code == LCD_SHORT) {
            int other = k > 0 && step->rows[k - 1] == LCD_SHORT ? k - 1 : k + 1;
            REQUIRE(other < LCD_ROWS && step->rows[other] == LCD_SHORT);
            after[k] = (before[k] + before[other]) / 2;
        }
        cholesteric = cholesteric || code >= LCD_MINUS_40;
        areas[k] += after[k] * step->nanoseconds;
    }
    memcpy(before, after, LCD_ROWS * sizeof *after);
    elapsed += step->nanoseconds;
    room--;
    steps++;
}

static unsigned checksum(const char *text, size_t count) {
    unsigned crc = 0xFFFF;
    for (size_t bit = 0; bit < 8 * count; bit++)
        crc = (crc << 1 ^ ((crc >> 15 ^ (unsigned)(unsigned char)text[bit / 8] >> (7 - bit % 8)) & 1 ? 0x1021 : 0)) & 0xFFFF;
    return crc;
}

static void choose_command(void) {
    static const char *const fixed[] = {
        "HELLO", "CAPS", "OFFER 7", "KEEP", "SHOW", "SHOW", "SHOW", "BLANK", "PING", "WATCHDOG 0",
        "SCHEME static", "SCHEME segment", "SCHEME chlc-a1", "SCHEME chlc-a4", "SCHEME chlc-stepped",
        "SCHEME chlc-recycled", "LINE 1000000000", "LINE 10000001", "LINE 2000", "LINE 4294967296",
        "SET v_lcd 3", "SET v_lcd 0.30000000000000e+01", "SET bias 2", "SET discharge 5e-05",
        "SET inversion frame", "SET reset plain", "SET reset stepped", "SET reset shorted",
        "SET reset selective", "SET pulses 1", "SET pulses 100",
    };
    unsigned kind = below(8);
    if (kind == 0) {
        sprintf(command, "IMAGE %u %u", below(LCD_ROWS + 2), below(LCD_COLS + 2));
    } else if (kind <= 2) {
        char *end = command + sprintf(command, "DATA %u ", below(1u << below(9)));
        for (unsigned n = below(1u << below(6)) + 1; n; n--)
            end += sprintf(end, "%02X", below(2) ? 15 * below(2) : below(16));
    } else {
        strcpy(command, fixed[below(sizeof fixed / sizeof *fixed)]);
    }
    while (below(4) == 0 && strlen(command) < 120) { /* change, add or drop a character */
        char *at = command + below((unsigned)strlen(command) + 1), edit = (char)below(3);
        if (edit == 0 || !*at) memmove(at + 1, at, strlen(at) + 1);
        if (edit == 2) memmove(at, at + 1, strlen(at));
        else *at = below(2) ? "0123456789 .e-"[below(14)] : (char)(1 + below(255));
    }
}

static bool is_sound(void) {
    for (const char *c = command; *c; c++)
        if (*c < ' ' || *c > '~' || strchr("*<>", *c)) return false;
    return *command && strlen(command) <= 86;
}

static void one_round(unsigned sequence) {
    char frame[220];
    choose_command();
    int length = sprintf(frame, ">%02X %s", sequence, command);
    length += sprintf(frame + length, "*%04X\n", checksum(frame + 1, (size_t)length - 1));
    bool damaged = below(16) == 0;
    if (damaged) frame[below((unsigned)length)] ^= (char)(1 << below(8));
    for (unsigned noise = below(16) ? 0 : below(300); noise; noise--) lcd_receive((uint8_t)below(256));
    replied = 0;
    for (int k = 0; k < length; k++) lcd_receive((uint8_t)frame[k]);
    lcd_receive('\0'); /* ends a frame whose line feed was damaged, and spoils it */
    REQUIRE((replied > 0) == (is_sound() && !damaged));
    if (replied) {
        REQUIRE(reply[0] == '<' && memcmp(reply + 1, frame + 1, 3) == 0);
        REQUIRE(strtoul(reply + replied - 5, NULL, 16) == checksum(reply + 1, replied - 7));
    }
    long before = steps;
    room = below(8) ? 20 : 4000;
    lcd_poll();
    if (replied && reply[4] == 'E') REQUIRE(steps == before);
    if (cholesteric && room > 0 && steps > before) { /* the frame has ended */
        for (int k = 1; k < LCD_ROWS + LCD_COLS; k++)
            REQUIRE(areas[k] - areas[0] < 1e-4 * elapsed && areas[0] - areas[k] < 1e-4 * elapsed);
        frames_drawn++;
    }
}

int main(int argc, char **argv) {
    long rounds = argc > 1 ? atol(argv[1]) : 100000;
    state = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    lcd_init();
    for (long k = 0; k < rounds; k++) one_round((unsigned)(k % 256));
    printf("%ld frames in, %ld steps out, %ld whole bistable frames\n", rounds, steps, frames_drawn);
    return 0;
}

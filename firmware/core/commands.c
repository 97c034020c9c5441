#include "commands.h"

#include <string.h>

#include "drive.h"
#include "text.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define SHADES (LCD_CHOLESTERIC ? 16 : 2)
#define SCHEMES (LCD_CHOLESTERIC ? 8 : 2)

/* A command returns its error, or NULL. */
static const char UNSUPPORTED[] = "UNSUPPORTED", ARGUMENT[] = "ARGUMENT", STATE[] = "STATE";

static const char *const scheme_names[] = {
    "static", "segment", "chlc-a1", "chlc-a2", "chlc-a3", "chlc-a4", "chlc-stepped", "chlc-recycled",
};
static const char *const reset_names[] = {"none", "plain", "stepped", "shorted", "selective"};

static drive_t drive;
static bool has_scheme;
static uint8_t kept[LCD_ROWS][LCD_COLS], kept_rows, kept_cols; /* no rows: nothing is kept */
static uint32_t watchdog;

static char *words[3], *result;

static bool is(const char *word, const char *text) { return strcmp(word, text) == 0; }

static uint8_t find(const char *word, const char *const *names, uint8_t count) {
    uint8_t k = 0;
    while (k < count && !is(word, names[k])) k++;
    return k;
}

static const char *hello(void) {
    write_text(result, " protocol=1 " LCD_IDENTITY);
    return NULL;
}

static const char *caps(void) {
    char *end = write_whole(write_text(result, " rows="), LCD_ROWS);
    end = write_whole(write_text(end, " cols="), LCD_COLS);
    end = write_whole(write_text(end, " shades="), SHADES);
    write_whole(write_text(end, " schemes="), SCHEMES);
    return NULL;
}

static const char *offer(void) {
    uint32_t k;
    if (!read_whole(words[1], &k) || k >= SCHEMES) return ARGUMENT;
    write_text(write_text(result, " "), scheme_names[k]);
    return NULL;
}

static const char *scheme(void) {
    drive.scheme = find(words[1], scheme_names, SCHEMES);
    has_scheme = drive.scheme < SCHEMES;
    drive.line = drive.discharge = 0;
    drive.millivolts = 3000;
    drive.bias = 3;
    drive.frame_inversion = false;
    drive.reset = RESET_NONE;
    drive.pulses = 5;
    kept_rows = 0;
    return has_scheme ? NULL : UNSUPPORTED;
}

static const char *line(void) {
    uint32_t nanoseconds;
    if (!has_scheme) return STATE;
    if (!read_whole(words[1], &nanoseconds)) return ARGUMENT;
    if (nanoseconds < 2 * LCD_SHORTEST_STEP || nanoseconds > LCD_LONGEST_LINE) return UNSUPPORTED;
    drive.line = (int32_t)nanoseconds;
    return NULL;
}

static const char *set_segment(const char *key, const char *value) {
    uint32_t number;
    if (is(key, "inversion")) {
        if (!is(value, "line") && !is(value, "frame")) return UNSUPPORTED;
        drive.frame_inversion = is(value, "frame");
    } else if (is(key, "v_lcd")) {
        if (!read_scaled(value, 3, &number)) return ARGUMENT;
        drive.millivolts = number;
    } else if (is(key, "bias") && drive.scheme == SEGMENT) {
        if (!read_scaled(value, 3, &number)) return ARGUMENT;
        if (number != 2000 && number != 3000) return UNSUPPORTED;
        drive.bias = (uint8_t)(number / 1000);
    } else if (is(key, "discharge") && drive.scheme == STATIC) {
        if (!read_scaled(value, 9, &number) || number > LCD_LONGEST_LINE) return ARGUMENT;
        drive.discharge = (int32_t)number;
    } else {
        return UNSUPPORTED;
    }
    return NULL;
}

static const char *set_cholesteric(const char *key, const char *value) {
    uint32_t number;
    if (is(key, "reset")) {
        number = find(value, reset_names, COUNT(reset_names));
        if (number == COUNT(reset_names)) return UNSUPPORTED;
        drive.reset = (uint8_t)number;
    } else if (is(key, "pulses")) {
        if (!read_whole(value, &number) || number < 1 || number > 100) return ARGUMENT;
        drive.pulses = (uint8_t)number;
    } else if (!(is(key, "inversion") && is(value, "line")) &&
               !(is(key, "gray") && is(value, "two-level"))) {
        return UNSUPPORTED;
    }
    return NULL;
}

static const char *set(void) {
    if (!has_scheme) return STATE;
    return (drive.scheme <= SEGMENT ? set_segment : set_cholesteric)(words[1], words[2]);
}

static const char *image(void) {
    uint32_t rows, cols;
    if (!read_whole(words[1], &rows) || !read_whole(words[2], &cols)) return ARGUMENT;
    if (rows < 1 || rows > LCD_ROWS || cols < 1 || cols > LCD_COLS) return UNSUPPORTED;
    drive.rows = (uint8_t)rows;
    drive.cols = (uint8_t)cols;
    memset(drive.image, 0, sizeof drive.image);
    return NULL;
}

static const char *data(void) {
    uint32_t first, size = (uint32_t)drive.rows * drive.cols;
    size_t digits = strlen(words[2]);
    uint16_t shade;
    if (!read_whole(words[1], &first) || digits % 2 || first > size || digits / 2 > size - first)
        return ARGUMENT;
    for (size_t k = 0; k < digits; k += 2) /* all of it first, so a refusal changes nothing */
        if (!read_hex(words[2] + k, 2, &shade)) return ARGUMENT;
    for (size_t k = 0; k < digits; k += 2, first++) {
        read_hex(words[2] + k, 2, &shade);
        drive.image[first / drive.cols][first % drive.cols] = (uint8_t)shade;
    }
    return NULL;
}

static const char *keep(void) {
    if (!drive.rows) return STATE;
    memcpy(kept, drive.image, sizeof kept);
    kept_rows = drive.rows;
    kept_cols = drive.cols;
    return NULL;
}

static const char *show(void) {
    if (!has_scheme || !drive.rows) return STATE;
    if (kept_rows && (kept_rows != drive.rows || kept_cols != drive.cols)) return STATE;
    if (kept_rows && drive.reset != RESET_NONE && drive.reset != RESET_SELECTIVE) return UNSUPPORTED;
    drive.count = 0;
    for (uint8_t row = 0; row < drive.rows; row++)
        if (!kept_rows || memcmp(kept[row], drive.image[row], LCD_COLS) != 0)
            drive.written[drive.count++] = row;
    return drive_start(&drive) ? NULL : UNSUPPORTED;
}

static const char *set_watchdog(void) {
    uint32_t milliseconds;
    if (!read_whole(words[1], &milliseconds)) return ARGUMENT;
    watchdog = milliseconds;
    return NULL;
}

static const char *nothing(void) { return NULL; }

/* A command that changes the drive stops it first: half of one cycle and half of another is DC. */
static const struct {
    const char *name;
    uint8_t words;
    bool stops;
    const char *(*run)(void);
} commands[] = {
    {"HELLO", 1, false, hello},  {"CAPS", 1, false, caps},
    {"OFFER", 2, false, offer},  {"SCHEME", 2, true, scheme},
    {"LINE", 2, true, line},     {"SET", 3, true, set},
    {"IMAGE", 3, true, image},   {"DATA", 3, true, data},
    {"KEEP", 1, true, keep},     {"SHOW", 1, true, show},
    {"BLANK", 1, true, nothing}, {"WATCHDOG", 2, false, set_watchdog},
    {"PING", 1, false, nothing},
};

static const char *dispatch(char *text) {
    uint8_t count = 0;
    for (; text; count++) {
        if (count < COUNT(words)) words[count] = text;
        if ((text = strchr(text, ' ')) != NULL) *text++ = '\0';
    }
    for (uint8_t k = 0; k < COUNT(commands); k++) {
        if (!is(words[0], commands[k].name)) continue;
        if (commands[k].stops) drive_stop();
        return count == commands[k].words ? commands[k].run() : ARGUMENT;
    }
    return "UNKNOWN";
}

void commands_run(char *text, char reply[REPLY_SIZE]) {
    result = write_text(reply, "OK");
    const char *error = dispatch(text);
    if (error) {
        drive_stop();
        write_text(write_text(reply, "ERR "), error);
    }
}

void commands_init(void) {
    has_scheme = false;
    drive.rows = drive.cols = kept_rows = 0;
    watchdog = 3000;
}

uint32_t commands_watchdog(void) { return watchdog; }

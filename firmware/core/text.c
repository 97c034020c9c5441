#include "text.h"

static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static bool append_digit(uint32_t *value, char c) {
    uint32_t digit = (uint32_t)(c - '0');
    if (*value > (UINT32_MAX - digit) / 10) return false;
    *value = *value * 10 + digit;
    return true;
}

bool read_hex(const char *text, uint8_t digits, uint16_t *value) {
    for (*value = 0; digits; digits--, text++) {
        if (!is_digit(*text) && (*text < 'A' || *text > 'F')) return false;
        *value = (uint16_t)(*value * 16u + (unsigned)(*text - (is_digit(*text) ? '0' : 'A' - 10)));
    }
    return true;
}

bool read_whole(const char *text, uint32_t *value) {
    *value = 0;
    do {
        if (!is_digit(*text) || !append_digit(value, *text)) return false;
    } while (*++text);
    return true;
}

bool read_scaled(const char *text, int power, uint32_t *value) {
    bool fraction = false, full = false, any = false;
    for (*value = 0; *text && *text != 'e'; text++) {
        if (*text == '.' && !fraction) {
            fraction = true;
            continue;
        }
        if (!is_digit(*text)) return false;
        any = true;
        full = full || !append_digit(value, *text);
        power += full - fraction; /* a digit that does not fit is dropped, and keeps its place */
    }
    if (*text) {
        uint32_t exponent;
        bool negative = *++text == '-';
        if (!read_whole(text + (negative || *text == '+'), &exponent) || exponent > 99) return false;
        power += negative ? -(int)exponent : (int)exponent;
    }
    for (; power < 0; power++) *value /= 10;
    for (; power > 0; power--)
        if (!append_digit(value, '0')) return false;
    return any;
}

char *write_text(char *end, const char *text) {
    while ((*end = *text++) != '\0') end++;
    return end;
}

char *write_whole(char *end, uint8_t value) {
    if (value >= 100) *end++ = (char)('0' + value / 100);
    if (value >= 10) *end++ = (char)('0' + value / 10 % 10);
    return write_hex(end, value % 10, 1);
}

char *write_hex(char *end, uint16_t value, uint8_t digits) {
    while (digits--) *end++ = "0123456789ABCDEF"[value >> 4 * digits & 15];
    *end = '\0';
    return end;
}

/* Numbers as the protocol spells them, with no floating point and no stdio. */
#ifndef LCD_TEXT_H
#define LCD_TEXT_H

#include <stdbool.h>
#include <stdint.h>

/* Exactly `digits` upper-case hex digits, at most four. */
bool read_hex(const char *text, uint8_t digits, uint16_t *value);
bool read_whole(const char *text, uint32_t *value);
/* A number such as 3, 0.0005 or 5e-05, times ten to the `power`, rounded down. */
bool read_scaled(const char *text, int power, uint32_t *value);

/* Each returns the new end of the text, which it terminates. */
char *write_text(char *end, const char *text);
char *write_whole(char *end, uint8_t value);
char *write_hex(char *end, uint16_t value, uint8_t digits);

#endif

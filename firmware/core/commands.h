/* The commands of the protocol, without their frames. */
#ifndef LCD_COMMANDS_H
#define LCD_COMMANDS_H

#include "lcd.h"

#define REPLY_SIZE 87 /* a frame of 96 bytes less its marks, plus the terminator */

void commands_init(void);
/* Acts on a command, which it cuts into words, and writes the text of the reply. */
void commands_run(char *text, char reply[REPLY_SIZE]);
/* Milliseconds, or 0 if the watchdog is off. */
uint32_t commands_watchdog(void);

#endif

/* Frames, their checksum, repeated requests and the watchdog. */
#include <string.h>

#include "commands.h"
#include "drive.h"
#include "text.h"

#define FRAME_SIZE 96
#define HEAD 3 /* "SS " */
#define TAIL 5 /* "*CCCC" */

static char frame[FRAME_SIZE - 2]; /* what lies between the mark and the line feed */
static uint8_t length;
static bool in_frame;

static char reply[HEAD + REPLY_SIZE + TAIL]; /* the last one, kept for a repeated request */
static uint16_t last_checksum;
static uint32_t heard;

/* CRC-16/CCITT-FALSE */
static uint16_t checksum(const char *text, uint8_t count) {
    uint16_t crc = 0xFFFF;
    while (count--) {
        crc ^= (uint16_t)((uint16_t)(uint8_t)*text++ << 8);
        for (uint8_t bit = 0; bit < 8; bit++)
            crc = (uint16_t)((unsigned)crc << 1 ^ (crc & 0x8000 ? 0x1021u : 0u));
    }
    return crc;
}

static bool is_sound(uint8_t body, uint16_t *crc) {
    uint16_t sequence;
    for (uint8_t k = 0; k < body; k++)
        if (frame[k] < ' ' || frame[k] > '~' || frame[k] == '*' || frame[k] == '<') return false;
    return read_hex(frame, 2, &sequence) && frame[2] == ' ' && frame[body] == '*' &&
           read_hex(frame + body + 1, 4, crc) && *crc == checksum(frame, body);
}

static void answer(void) {
    uint16_t crc;
    if (length && frame[length - 1] == '\r') length--;
    if (length <= HEAD + TAIL || !is_sound((uint8_t)(length - TAIL), &crc)) return;
    heard = hal_milliseconds();
    if (crc != last_checksum || memcmp(frame, reply, HEAD) != 0) {
        frame[length - TAIL] = '\0';
        last_checksum = crc;
        memcpy(reply, frame, HEAD);
        commands_run(frame + HEAD, reply + HEAD);
        uint8_t body = (uint8_t)strlen(reply);
        write_hex(write_text(reply + body, "*"), checksum(reply, body), 4);
    }
    hal_send('<');
    for (const char *c = reply; *c; c++) hal_send((uint8_t)*c);
    hal_send('\n');
}

void lcd_init(void) {
    in_frame = false;
    reply[0] = '\0';
    commands_init();
    drive_stop();
}

void lcd_receive(uint8_t byte) {
    if (byte == '>') {
        in_frame = true;
        length = 0;
    } else if (in_frame && byte != '\n' && length < sizeof frame) {
        frame[length++] = (char)byte;
    } else {
        if (in_frame && byte == '\n') answer();
        in_frame = false;
    }
}

void lcd_poll(void) {
    uint32_t patience = commands_watchdog();
    if (patience && hal_milliseconds() - heard > patience) drive_stop();
    drive_feed();
}

#include "seam.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void seam_send(uint8_t byte) { printf("uart %02X\n", byte); }

void seam_pins(uint64_t time, const char *rows, const char *cols) {
    static char last[1024];
    char states[sizeof last];
    snprintf(states, sizeof states, "%s %s", rows, cols);
    if (strcmp(states, last) != 0) printf("pins %" PRIu64 " %s\n", time, strcpy(last, states));
}

void seam_serve(void (*receive)(uint8_t byte), uint64_t (*run)(uint64_t until)) {
    char word[8];
    uint64_t number;
    while (scanf("%7s", word) == 1) {
        if (strcmp(word, "uart") == 0 && scanf("%" SCNx64, &number) == 1) {
            receive((uint8_t)number);
        } else if (strcmp(word, "run") == 0 && scanf("%" SCNu64, &number) == 1) {
            printf("at %" PRIu64 "\n", run(number));
            fflush(stdout);
        } else {
            fprintf(stderr, "cannot read the line that starts with '%s'\n", word);
            exit(2);
        }
    }
}

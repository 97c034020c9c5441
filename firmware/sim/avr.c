/* Runs an Intel HEX image for the Uno under simavr, and reports its pins at their cycle times. */
#include <stdio.h>
#include <stdlib.h>

#include <avr_extint.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#include "seam.h"

#define HERTZ 16000000
enum { PORT_B = 0x25, PORT_C = 0x28, PORT_D = 0x2B }; /* each direction register is one lower */

static avr_t *avr;
static uint8_t waiting[1 << 16];
static uint16_t waiting_in, waiting_out;
static int uart_is_full;

static uint64_t nanoseconds(void) { return avr->cycle * 125 / 2; }

static void fail(const char *why) {
    fprintf(stderr, "%s\n", why);
    exit(1);
}

/* Driven low or high, an input, or an input with its pull-up. */
static char pin(int port, int bit) {
    return "zu01"[(avr->data[port - 1] >> bit & 1) * 2 + (avr->data[port] >> bit & 1)];
}

static void report_pins(void) {
    static uint64_t last = UINT64_MAX;
    uint64_t registers = 0;
    char rows[5] = "", cols[9] = "";
    for (int port = PORT_B; port <= PORT_D; port += 3)
        registers = registers << 16 | (uint64_t)(avr->data[port - 1] << 8 | avr->data[port]);
    if (registers == last) return;
    last = registers;
    for (int k = 0; k < 4; k++) rows[k] = pin(PORT_C, k);
    for (int k = 0; k < 8; k++) cols[k] = k < 6 ? pin(PORT_D, k + 2) : pin(PORT_B, k - 6);
    seam_pins(nanoseconds(), rows, cols);
}

static avr_irq_t *uart(int line) { return avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), line); }

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused) {
    if (irq == uart(UART_IRQ_OUTPUT))
        seam_send((uint8_t)value);
    else
        uart_is_full = irq == uart(UART_IRQ_OUT_XOFF) && value;
}

static void receive(uint8_t byte) { waiting[waiting_in++] = byte; }

static uint64_t run(uint64_t until) {
    while (nanoseconds() < until) {
        if (waiting_out != waiting_in && !uart_is_full)
            avr_raise_irq(uart(UART_IRQ_INPUT), waiting[waiting_out++]);
        int state = avr_run(avr);
        if (state == cpu_Crashed || state == cpu_Done) fail("the emulated processor has stopped");
        report_pins();
    }
    return nanoseconds();
}

/* simavr would otherwise keep to the wall clock, and print to standard output. */
static void never_wait(avr_t *unused, avr_cycle_count_t cycles) {}

static void log_errors(avr_t *unused, const int level, const char *format, va_list arguments) {
    if (level == LOG_ERROR) vfprintf(stderr, format, arguments);
}

int main(int argc, char **argv) {
    uint32_t size, base, flags = 0;
    if (argc != 2) fail("usage: avr IMAGE.hex");
    avr_global_logger_set(log_errors);
    avr = avr_make_mcu_by_name("atmega328p");
    if (!avr || avr_init(avr)) fail("this simavr has no ATmega328P");
    uint8_t *image = read_ihex_file(argv[1], &size, &base);
    if (!image) fail("cannot read the image");
    avr_loadcode(avr, image, size, base);
    avr->frequency = HERTZ;
    avr->sleep = never_wait;
    for (uint8_t k = 0; k < 2; k++) /* or it polls D2 and D3 at every cycle while they are low */
        avr_extint_set_strict_lvl_trig(avr, k, 0);
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_register_notify(uart(UART_IRQ_OUTPUT), on_uart, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XON), on_uart, NULL);
    avr_irq_register_notify(uart(UART_IRQ_OUT_XOFF), on_uart, NULL);
    report_pins();
    seam_serve(receive, run);
    return 0;
}

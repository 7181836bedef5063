/* SPDX-License-Identifier: GPL-3.0-or-later */
/* A stand-in for libps3000a: four inputs that fold the tones which a test sets. */

#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { OK = 0, NOT_FOUND = 3, BAD_HANDLE = 12, BAD_PARAMETER = 13, BAD_RANGE = 15, BUSY = 39,
       BAD_INTERVAL = 43, ADAPTER_IN = 281, ADAPTER_OUT = 282, USB2_PORT = 286, USB_POWERED = 290 };
enum { HANDLE = 7, FULL_SCALE = 32512, DELIVERY = 37 };

/* Every field is a double, so that stand_ins.py can mirror the layout with a list of names. */
volatile struct {
    /* What the test sets. */
    double absent, two_channels, usb_powered, usb2_port, interval_step, samples, last_status;
    double change_power_at, spike_at, flag_at, hang;
    double delay[4], threshold[4], frequency[3], amplitude;
    /* What the test reads. */
    double is_open, is_streaming, opened, range[4], interval, delivered, hanging;
} scope;

static const double volts[] = { .01, .02, .05, .1, .2, .5, 1, 2, 5, 10, 20, 50 };
static int16_t *buffers[4];
static int32_t buffer_length, place, polls;

#define INPUTS (scope.two_channels ? 2 : 4)
#define NEED_OPEN if (handle != HANDLE || !scope.is_open) return BAD_HANDLE

uint32_t ps3000aOpenUnit(int16_t *handle, const char *serial)
{
    *handle = 0;
    if (scope.absent || scope.is_open || (serial && strcmp(serial, "AB123/0001")))
        return NOT_FOUND;
    *handle = HANDLE;
    scope.is_open = 1;
    scope.opened++;
    for (int input = 0; input < 4; input++) { /* every input that has power starts enabled */
        scope.range[input] = input < (scope.usb_powered ? 2 : INPUTS) ? 5 : 0;
        buffers[input] = NULL;
    }
    return scope.usb_powered ? ADAPTER_OUT : scope.usb2_port ? USB2_PORT : OK;
}

uint32_t ps3000aChangePowerSource(int16_t handle, uint32_t status)
{
    NEED_OPEN;
    return status == ADAPTER_OUT && scope.usb2_port ? USB2_PORT : OK;
}

uint32_t ps3000aGetUnitInfo(int16_t handle, char *text, int16_t size, int16_t *needed, uint32_t what)
{
    NEED_OPEN;
    *needed = snprintf(text, size, "%s", what != 3 ? "" : scope.two_channels ? "3206D" : "3406D");
    return OK;
}

uint32_t ps3000aMaximumValue(int16_t handle, int16_t *value)
{
    NEED_OPEN;
    *value = FULL_SCALE;
    return OK;
}

uint32_t ps3000aSetChannel(int16_t handle, int32_t input, int16_t on, int32_t coupling,
                           int32_t range, float offset)
{
    NEED_OPEN;
    if (input < 0 || input >= INPUTS || coupling != 1 || offset != 0)
        return BAD_PARAMETER;
    if (input > 1 && scope.usb_powered)
        return USB_POWERED;
    if (range < 1 || range > 10)
        return BAD_RANGE;
    scope.range[input] = on ? volts[range] : 0;
    return OK;
}

uint32_t ps3000aSetDataBuffer(int16_t handle, int32_t input, int16_t *buffer, int32_t length,
                              uint32_t segment, int32_t mode)
{
    NEED_OPEN;
    if (input < 0 || input >= INPUTS || segment || mode)
        return BAD_PARAMETER;
    buffers[input] = buffer;
    buffer_length = length;
    return OK;
}

uint32_t ps3000aRunStreaming(int16_t handle, uint32_t *interval, int32_t unit, uint32_t before,
                             uint32_t after, int16_t auto_stop, uint32_t ratio, int32_t mode,
                             uint32_t overview)
{
    NEED_OPEN;
    if (scope.is_streaming || before || !after || auto_stop || ratio != 1 || mode || !overview)
        return BAD_PARAMETER;
    for (int input = 0; input < 4; input++)
        if (!scope.range[input] != !buffers[input])
            return BAD_PARAMETER;
    double seconds = pow(10, 3 * unit - 15), asked = *interval * seconds;
    if (asked < scope.interval_step)
        return BAD_INTERVAL;
    *interval = lround(floor(asked / scope.interval_step + 1e-6) * scope.interval_step / seconds);
    scope.interval = *interval * seconds;
    scope.is_streaming = 1;
    place = 0;
    return OK;
}

static double reading(int input, double sample)
{
    double t = sample * scope.interval + scope.delay[input], sum = 0;
    for (int tone = 0; tone < 3; tone++)
        sum += scope.amplitude * cos(2 * M_PI * scope.frequency[tone] * t);
    return remainder(sum, 2 * scope.threshold[input]);
}

typedef void (*ready_t)(int16_t, int32_t, uint32_t, int16_t, uint32_t, int16_t, int16_t, void *);

uint32_t ps3000aGetStreamingLatestValues(int16_t handle, ready_t ready, void *pointer)
{
    NEED_OPEN;
    while (scope.hang) {
        scope.hanging = 1;
        usleep(1000);
    }
    if (!scope.is_streaming)
        return BAD_PARAMETER;
    if (++polls % 50 == 0)
        return BUSY;
    if (scope.change_power_at && scope.delivered >= scope.change_power_at) {
        scope.change_power_at = 0;
        return ADAPTER_IN;
    }
    int32_t count = fmin(fmin(DELIVERY, buffer_length - place), scope.samples - scope.delivered);
    if (count <= 0)
        return scope.last_status;
    int16_t over_range = 0;
    for (int32_t n = place; n < place + count; n++, scope.delivered++) {
        for (int input = 0; input < 4; input++)
            if (buffers[input])
                buffers[input][n] =
                    lround(reading(input, scope.delivered) / scope.range[input] * FULL_SCALE);
        if (scope.spike_at && scope.delivered == scope.spike_at) {
            buffers[2][n] = -FULL_SCALE;
            over_range = 1 << 2;
        }
        if (scope.flag_at && scope.delivered == scope.flag_at)
            over_range = 1;
    }
    ready(handle, count, place, over_range, 0, 0, 0, pointer);
    for (int input = 0; input < 4; input++) /* valid only during the callback */
        if (buffers[input])
            memset(buffers[input] + place, 0x55, count * sizeof(int16_t));
    place = (place + count) % buffer_length;
    return OK;
}

uint32_t ps3000aStop(int16_t handle)
{
    NEED_OPEN;
    scope.is_streaming = 0;
    return OK;
}

uint32_t ps3000aCloseUnit(int16_t handle)
{
    NEED_OPEN;
    scope.is_open = 0;
    return OK;
}

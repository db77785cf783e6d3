/* A simulation in C that starts Python once, and then filters a cube in each turn of its own loop.
   A target flies in through ground clutter. docs/embedding.md has the command that builds it. */
#include <Python.h>
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "fastbgvcf.h"

enum { CELLS = 96, PULSES = 12, CHANNELS = 6, LENGTH = PULSES * CHANNELS, PATCHES = 32 };

static double complex cube[CELLS][LENGTH], steering[LENGTH], output[CELLS];
static double statistic[CELLS];

static fastbgvcf_sweep *load_sweep(void) {
    Py_Initialize();
    PyObject *module = PyImport_ImportModule("fastbgvcf.kernels.embedded");
    PyObject *address = module ? PyObject_CallMethod(module, "sweep_address", NULL) : NULL;
    if (!address) {
        PyErr_Print();
        exit(1);
    }
    fastbgvcf_sweep *sweep = (fastbgvcf_sweep *)(uintptr_t)PyLong_AsVoidPtr(address);
    Py_DECREF(address);
    Py_DECREF(module);
    PyEval_SaveThread(); /* the interpreter must stay alive, but the sweep does not use it */
    return sweep;
}

static double complex gaussian(void) {
    double size = sqrt(-log((rand() + 1.0) / (RAND_MAX + 1.0)));
    return size * cexp(2 * M_PI * I * rand() / RAND_MAX);
}

static void add_echo(double complex *cell, double complex size, double doppler, double spatial) {
    for (int i = 0; i < LENGTH; i++)
        cell[i] += size * cexp(2 * M_PI * I * (doppler * (i / CHANNELS) + spatial * (i % CHANNELS)));
}

int main(void) {
    fastbgvcf_sweep *sweep = load_sweep();
    add_echo(steering, 1, 0.25, 0);
    for (int target = 70; target > 20; target -= 10) {
        for (int cell = 0; cell < CELLS; cell++) {
            for (int i = 0; i < LENGTH; i++)
                cube[cell][i] = gaussian();
            for (double k = 0; k < PATCHES; k++)
                add_echo(cube[cell], 20 * gaussian(), k / PATCHES, k / PATCHES);
        }
        add_echo(cube[target], 2, 0.25, 0);

        int code = sweep(*cube, CELLS, PULSES, CHANNELS, steering, 40, 2, output, statistic);
        if (code != FASTBGVCF_OK) {
            fprintf(stderr, "The sweep gave code %d.\n", code);
            return 1;
        }
        int best = 0;
        for (int cell = 1; cell < CELLS; cell++)
            best = statistic[cell] > statistic[best] ? cell : best;
        printf("target in cell %d, found in cell %d, amplitude %.1f\n", target, best,
               cabs(output[best]));
    }
    return 0;
}

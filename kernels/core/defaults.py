"""The default method's options and the limits on its input, for Python and compiled code alike."""

STEPS, LOADING, REGULARIZATION, THRESHOLD = 1, 1.0, 1e-4, 3.0  # as `BGVCF` describes them

MAX_CELLS, MAX_PULSES, MAX_CHANNELS, MAX_TRAIN = 2**24, 4096, 256, 4096
MAX_ARRAY_BYTES = 8 * 2**30  # of any one array that a call creates
SMALLEST, LARGEST = 1e-50, 1e50  # sample magnitudes whose fourth powers a double holds
SILENT = 1e-10 * SMALLEST  # a cell under this level is blank

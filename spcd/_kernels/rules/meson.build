# Kernels of the single-step coordinate rules.

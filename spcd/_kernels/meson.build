py.extension_module('cpu', 'cpu.pyx', install: true, subdir: 'spcd/_kernels')

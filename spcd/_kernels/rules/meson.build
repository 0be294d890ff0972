# Kernels of the single-step coordinate rules.
foreach name : ['columns', 'steps']
  py.extension_module(name, name + '.pyx', dependencies: numpy_dep,
                      install: true, subdir: 'spcd/_kernels/rules')
endforeach

foreach suffix, flags : simd_variants
  py.extension_module('dense' + suffix, 'dense.pyx', c_args: flags + ['-DSPCD_PACKS_BY_NAME'],
                      cython_args: ['--module-name', 'spcd._kernels.rules.dense' + suffix],
                      install: true, subdir: 'spcd/_kernels/rules')
endforeach

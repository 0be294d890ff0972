here = 'spcd/_kernels/cholesky'
# These loops are too short to gain from being vectorised, and compile in half the time without.
scalar_args = cc.get_supported_arguments('-fno-tree-loop-vectorize', '-fno-unswitch-loops')

foreach name : ['base', 'envelope', 'ordering', 'rowwise']
  py.extension_module(name, name + '.pyx', c_args: scalar_args, install: true, subdir: here)
endforeach

foreach suffix, args : simd_variants
  py.extension_module(
    'panels' + suffix, 'panels.pyx', c_args: args,
    cython_args: ['--module-name', 'spcd._kernels.cholesky.panels' + suffix],
    install: true, subdir: here)
endforeach

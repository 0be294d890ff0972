here = 'spcd/_kernels/cholesky'
# These loops are too short to gain from being vectorised, and compile in half the time without.
scalar_args = cc.get_supported_arguments('-fno-tree-loop-vectorize', '-fno-unswitch-loops')

foreach name : ['envelope', 'ordering', 'rowwise']
  py.extension_module(name, name + '.pyx', c_args: scalar_args, install: true, subdir: here)
endforeach

# With AVX-512 it is BLAS that gains, on the large blocks.
foreach suffix : ['', '_avx2']
  if suffix in simd_variants
    py.extension_module(
      'panels' + suffix, 'panels.pyx', c_args: simd_variants[suffix],
      cython_args: ['--module-name', 'spcd._kernels.cholesky.panels' + suffix],
      install: true, subdir: here)
  endif
endforeach

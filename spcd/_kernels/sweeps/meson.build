here = 'spcd/_kernels/sweeps'

# Rows are too short for vectorising along them to pay. The walk has SIMD lanes across rows.
short_rows = cc.get_supported_arguments('-fno-tree-loop-vectorize', '-fno-unswitch-loops')

foreach name : ['diagonal', 'eisenstat', 'fill', 'nodes', 'order', 'smooth', 'tiles', 'walk_complex']
  py.extension_module(name, name + '.pyx', c_args: short_rows, install: true, subdir: here)
endforeach

foreach suffix : ['', '_avx2']
  if suffix in simd_variants
    py.extension_module(
      'walk' + suffix, 'walk.pyx', c_args: simd_variants[suffix] + short_rows,
      cython_args: ['--module-name', 'spcd._kernels.sweeps.walk' + suffix],
      install: true, subdir: here)
  endif
endforeach

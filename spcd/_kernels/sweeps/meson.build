here = 'spcd/_kernels/sweeps'
foreach name : ['diagonal', 'eisenstat', 'fill', 'nodes', 'order', 'smooth', 'tiles']
  py.extension_module(name, name + '.pyx', install: true, subdir: here)
endforeach

# SIMD lanes run across a tile's rows. Vectorising along a row instead would be slower.
across_rows = cc.get_supported_arguments('-fno-tree-loop-vectorize')
foreach suffix : ['', '_avx2']
  if suffix in simd_variants
    py.extension_module(
      'walk' + suffix, 'walk.pyx', c_args: simd_variants[suffix] + across_rows,
      cython_args: ['--module-name', 'spcd._kernels.sweeps.walk' + suffix],
      install: true, subdir: here)
  endif
endforeach

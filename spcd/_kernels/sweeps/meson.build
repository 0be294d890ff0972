here = 'spcd/_kernels/sweeps'
sweep_args = cc.get_supported_arguments(
  # Rows are too short for vectorising along them to pay. The walk has SIMD lanes across rows.
  '-fno-tree-loop-vectorize', '-fno-unswitch-loops',
  # Work shared among the kinds of tile would be hoisted out of them, and spill from registers.
  '-fno-code-hoisting',
  # Skylake and its successors up to Comet Lake cannot cache a jump across such a boundary.
  '-Wa,-mbranches-within-32B-boundaries')

foreach name : ['arrange', 'blocks', 'eisenstat', 'fill', 'nodes', 'smooth', 'tiles',
                'walk_complex']
  py.extension_module(name, name + '.pyx', c_args: sweep_args, install: true, subdir: here)
endforeach

foreach name : ['border', 'diagonal']
  py.extension_module(name, name + '.pyx', install: true, subdir: here)
endforeach

foreach suffix : ['', '_avx2']
  if suffix in simd_variants
    py.extension_module(
      'walk' + suffix, 'walk.pyx', c_args: simd_variants[suffix] + sweep_args,
      cython_args: ['--module-name', 'spcd._kernels.sweeps.walk' + suffix],
      install: true, subdir: here)
  endif
endforeach

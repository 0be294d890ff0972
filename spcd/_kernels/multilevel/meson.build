foreach name : ['blocks', 'coarse', 'colours', 'cycle', 'groups', 'reduction']
  py.extension_module(name, name + '.pyx', install: true, subdir: 'spcd/_kernels/multilevel')
endforeach

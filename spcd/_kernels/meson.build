foreach name : ['cg', 'cpu', 'product', 'survey', 'team']
  py.extension_module(name, name + '.pyx', install: true, subdir: 'spcd/_kernels')
endforeach

py.extension_module('arcsine', 'arcsine.pyx', install: true, subdir: 'spcd/_kernels')

project(
  'qmcest',
  'c',
  'cython',
  meson_version: '>=1.6',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('qmcest/_kernels')

install_subdir(
  'qmcest',
  install_dir: py.get_install_dir(),
  exclude_directories: ['_kernels'],
  install_tag: 'python-runtime',
)

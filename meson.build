project(
  'qmcest',
  'c',
  'cython',
  meson_version: '>=1.6',
  default_options: ['buildtype=release', 'c_std=c11'],
)

py = import('python').find_installation(pure: false)

subdir('qmcest/_kernels')

# Everything else is installed as it stands, less the bytecode that running it leaves.
caches = run_command(
  py,
  '-c',
  'import glob; print(*glob.glob("**/__pycache__", root_dir="qmcest", recursive=True))',
  check: true,
).stdout().split()
install_subdir(
  'qmcest',
  install_dir: py.get_install_dir(),
  exclude_directories: caches,
  exclude_files: ['_kernels/meson.build'],
  install_tag: 'python-runtime',
)

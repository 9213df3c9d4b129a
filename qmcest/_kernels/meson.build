# Each kernel is compiled once per instruction set; __init__.py picks one at import.
kernels = [
  'conditional',
  'digital',
  'discrepancy',
  'extremes',
  'genz',
  'halton',
  'heston',
  'lattice',
  'milstein',
  'mortgage',
  'nested',
  'normal',
  'paths',
  'payoffs',
  'radix',
  'sine',
  'slices',
  'spectrum',
  'uniform',
]
# These make points. Without fused multiply-adds, every build rounds them alike.
point_kernels = ['digital', 'halton', 'lattice', 'nested', 'radix', 'uniform']

cc = meson.get_compiler('c')

instruction_sets = {'baseline': []}
if host_machine.cpu_family() == 'x86_64' and cc.get_argument_syntax() == 'gcc'
  avx2 = ['-mavx2', '-mfma', '-mbmi', '-mpopcnt']
  instruction_sets += {
    'avx2': avx2,
    'avx512': avx2 + [
      '-mavx512f',
      '-mavx512dq',
      '-mavx512vl',
      '-mavx512bw',
      '-mprefer-vector-width=512',
    ],
  }
endif

# Neither flag changes a result: they let loops with sqrt or a select vectorize.
c_args = cc.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')

# Most of -O3's time goes into Cython's glue. The loops need only these parts of it. Where
# there are wider builds, the baseline serves only processors from before 2013.
efforts = {}
if cc.get_id() == 'gcc' and get_option('optimization') == '3'
  c_args += ['-ftree-vectorize', '-fvect-cost-model=dynamic', '-funswitch-loops', '-fpeel-loops']
  foreach isa : instruction_sets.keys()
    fallback = isa == 'baseline' and instruction_sets.has_key('avx2')
    efforts += {isa: ['optimization=' + (fallback ? '1' : '2')]}
  endforeach
endif

fused = cc.get_supported_arguments('-ffp-contract=fast')
unfused = cc.get_supported_arguments('-ffp-contract=off')
libm = cc.find_library('m', required: false)

cython = meson.get_compiler('cython').cmd_array()
directives = [
  '-Xlanguage_level=3',
  '-Xboundscheck=' + (get_option('boundscheck') ? 'True' : 'False'),
  '-Xwraparound=False',
  '-Xinitializedcheck=False',
  '-Xcdivision=True',
  '-Xauto_pickle=False',
  '-Xbinding=False',
  '-Xembedsignature=True',
  '-Xembedsignature.format=clinic',
  '--shared=qmcest._kernels._cyutility',
  '--include-dir=' + meson.project_source_root(),
]
install = {'install': true, 'subdir': 'qmcest/_kernels'}

# The memoryview machinery is compiled once and shared by all the kernels.
py.extension_module(
  '_cyutility',
  custom_target(
    output: '_cyutility.c',
    command: cython + ['-3', '--generate-shared=@OUTPUT@'],
  ),
  override_options: ['optimization=1'],
  kwargs: install,
)

modules = ['cpu'] + kernels
pyx_files = []
c_files = []
foreach name : modules
  pyx_files += name + '.pyx'
  c_files += name + '.c'
  py.install_sources(name + '.pyi', subdir: 'qmcest/_kernels')
endforeach
translated = custom_target(
  input: pyx_files,
  output: c_files,
  depend_files: ['bits.pxd', 'permutation.pxd', 'quantile.pxd', 'simd.pxd', 'vecmath.pxd'],
  command: [py, files('../../tools/translate_kernels.py'), '@OUTDIR@', directives, '@INPUT@'],
)
sources = {}
foreach k : range(modules.length())
  sources += {modules[k]: translated[k]}
endforeach

py.install_sources('__init__.py', subdir: 'qmcest/_kernels')
py.extension_module('cpu', sources['cpu'], kwargs: install)
foreach kernel : kernels
  foreach isa, flags : instruction_sets
    py.extension_module(
      kernel + '_' + isa,
      sources[kernel],
      c_args: c_args + flags + (kernel in point_kernels ? unfused : fused),
      dependencies: libm,
      override_options: efforts.get(isa, []),
      kwargs: install,
    )
  endforeach
endforeach

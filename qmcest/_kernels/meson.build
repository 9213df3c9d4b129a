# Cython's glue takes longer to compile than the loops do, and each module has its own. So
# the kernels are included in just two, which are compiled once per instruction set.
# Without fused multiply-adds, every build makes the same points.
contractions = {'points': '-ffp-contract=off', 'numerics': '-ffp-contract=fast'}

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

sources = {}
foreach name : ['cpu'] + contractions.keys()
  source = custom_target(
    input: name + '.pyx',
    output: name + '.c',
    depfile: name + '.c.dep',
    command: cython + directives + ['--depfile', '--output-file=@OUTPUT@', '@INPUT@'],
  )
  sources += {name: source}
endforeach

py.extension_module('cpu', sources['cpu'], override_options: ['optimization=1'], kwargs: install)
foreach name, contraction : contractions
  foreach isa, flags : instruction_sets
    py.extension_module(
      name + '_' + isa,
      sources[name],
      c_args: c_args + flags + cc.get_supported_arguments(contraction),
      dependencies: libm,
      override_options: efforts.get(isa, []),
      kwargs: install,
    )
  endforeach
endforeach

scdoc = find_program('scdoc')
foreach page : ['nvmefuse.1', 'nvmefuse-target.1', 'libnvmefuse.3', 'nvmefuse-security.7']
  custom_target(
    page,
    input: page + '.scd',
    output: page,
    command: scdoc,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / 'man' + page.split('.')[1],
  )
endforeach

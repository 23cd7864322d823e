scdoc = find_program('scdoc')
pages = ['nvmefuse.1', 'nvmefuse-target.1', 'libnvmefuse.3', 'nvmefuse-security.7']
if nbdkit.found()
  pages += 'nbdkit-nvmefuse-plugin.1'
endif
foreach page : pages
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

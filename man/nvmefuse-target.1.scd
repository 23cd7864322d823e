nvmefuse-target(1)

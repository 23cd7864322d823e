nvmefuse(1)

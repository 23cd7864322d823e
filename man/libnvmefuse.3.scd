libnvmefuse(3)

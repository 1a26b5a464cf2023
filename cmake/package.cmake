# What is installed beside the programs.
include(GNUInstallDirs)

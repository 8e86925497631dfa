"""Other programs' files: MATPOWER, pglib-uc and RTS-GMLC, each in the module of that name."""

"""Pages and pictures. Plotting libraries load only with the module that draws with them."""

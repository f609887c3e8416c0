"""The colours that pages, stills and thumbnails share. They stay apart for colour-blind readers."""

INK = "#1f2933"
SCAN = "#39434f"
FIT = "#4f9bcb"
UNSEEN = "#c9c5d6"
UNEXPLAINED = "#d6336c"
RESIDUAL = ("#2b6cb0", "#4fa8c9", "#a9dbc0", "#f6e27f", "#f08c2e")  # from none to large
SIGNED = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")  # from inward to outward
UNCERTAINTY = ("#e4e1ee", "#a99bd0", "#6a4aa8", "#32136b")  # likewise
PARTS = ("#4f9bcb", "#e69f00", "#2fa87f", "#9a7bc8", "#e8d84a", "#b5651d", "#8d99a6", "#1f5f99")  # in turn
PATCHES = ("#1f5f99", "#f0a010", "#1f9a70", "#f2e84a", "#6cc3f0", "#a8431a", "#7b4fb0", "#b4dd70", "#59626d", "#f7d5b5")

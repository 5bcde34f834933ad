"""The colours of each kind of map, in the layers and in the reports. They read the same with colour blindness."""

#: From low to high: samples of viridis, and of magma reversed.
WIDTH = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
VALUE = ("#fcfdbf", "#fc8961", "#b73779", "#51127c", "#000004")
#: Blue to red, and palest at one half, where nothing is decided.
PROBABILITY = ("#2166ac", "#92c5de", "#f0f0f0", "#f4a582", "#b2182b")
#: The Okabe-Ito colours, for the lines of a chart.
BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION)
#: A suggested sample, which must stand out on the width and on the probability.
NEW_SAMPLE = "#7ff0ff"
#: What calls for caution, what gave no cause for it, and what could not be judged. The first is the flag
#: raster's veil, as it looks over white.
WARNING, SOUND, UNKNOWN = "#e39455", "#c4e1f2", "#e8e8e8"
#: In the order of ``LimitClass``. They differ in lightness too, so that they can be told apart in a grey print.
LIMIT_CLASSES = ("#b2182b", "#fff2c2", "#74add1", "#d4d4d4")

"""From a survey to one ``FittedMap``, which every output and every question reads."""

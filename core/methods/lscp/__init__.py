"""Localized Spatial Conformal Prediction (Jiang and Xie).

``split`` is the paper's Algorithm 1, on the frame in ``folded``. ``cross`` is the default, whose files follow the
steps of docs/method.md. The equations there bear the number of their step.
"""

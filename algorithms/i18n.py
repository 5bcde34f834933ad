"""Translation of labels and help."""

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """Return the text in the user's language, if a translation is installed."""
    return str(QCoreApplication.translate("@default", text))  # The context that pylupdate gives a bare tr().

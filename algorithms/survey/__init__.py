"""From the layers to one frozen ``Survey``. ``roles.py`` declares the role of each field."""

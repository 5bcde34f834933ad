"""Hand pip the proxy that is set in QGIS's options."""

from __future__ import annotations

import os
from urllib.parse import quote, urlsplit

from qgis.core import QgsNetworkAccessManager
from qgis.PyQt.QtNetwork import QNetworkProxy


def for_pip() -> tuple[dict[str, str], list[str]]:
    """Return environment variables, and the texts in them that are secret. Without a proxy there are none."""
    QgsNetworkAccessManager.instance()  # The first one has to be QGIS's own.
    manager = QgsNetworkAccessManager()  # That of a worker thread may date from before the options were changed.
    manager.setupDefaultProxyAndCache()  # This also fetches a login from QGIS's store of passwords.
    proxy = manager.fallbackProxy()
    host = proxy.hostName().strip().rpartition("://")[2].strip("/[]")
    kind = proxy.type()
    if not host or kind == QNetworkProxy.ProxyType.NoProxy:
        return {}, []
    password = quote(proxy.password(), safe="")
    login = f"{quote(proxy.user(), safe='')}:{password}@" if proxy.user() else ""
    scheme = "socks5h" if kind == QNetworkProxy.ProxyType.Socks5Proxy else "http"
    address = (f"[{host}]" if ":" in host else host) + (f":{proxy.port()}" if proxy.port() else "")
    url = f"{scheme}://{login}{address}"

    direct = [urlsplit(entry if "://" in entry else f"//{entry}").hostname for entry in manager.noProxyList()]
    direct.append(os.environ.get("no_proxy") or os.environ.get("NO_PROXY"))
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": ",".join(filter(None, direct))}
    # Windows knows only the upper case, and elsewhere the lower case wins.
    cased = {name.upper() if os.name == "nt" else name: value for name, value in variables.items()}
    return cased, [proxy.password(), password]

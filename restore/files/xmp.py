"""Keeping XMP from describing parts of a file that the output does not have."""

from xml.dom import minidom
from xml.parsers.expat import ExpatError

# For each namespace, how the names start of the properties that point outside the main image.
_POINTERS = {
    "http://ns.google.com/photos/1.0/camera/": ("MotionPhoto", "MicroVideo"),
    "http://ns.google.com/photos/1.0/container/": ("",),
    "http://ns.google.com/photos/1.0/depthmap/": ("",),
    "http://ns.google.com/photos/1.0/image/": ("",),
    "http://ns.google.com/photos/1.0/audio/": ("",),
    "http://ns.google.com/photos/dd/1.0/device/": ("",),
    "http://ns.adobe.com/hdr-gain-map/1.0/": ("",),
    "http://ns.apple.com/HDRGainMap/1.0/": ("",),
    "http://ns.adobe.com/xmp/note/": ("HasExtendedXMP",),
}


def without_pointers(xmp: bytes) -> bytes | None:
    """The packet less what points at a video, a gain map or a depth map. None if it is broken."""
    if not any(namespace.encode() in xmp for namespace in _POINTERS):
        return xmp
    try:
        document = minidom.parseString(xmp.strip(b"\0 \n"))
    except ExpatError:
        return None
    is_changed = False
    for element in document.getElementsByTagName("*"):
        if _is_pointer(element) and element.parentNode:
            element.parentNode.removeChild(element)
            is_changed = True
        for attribute in filter(_is_pointer, list(element.attributes.values())):
            element.removeAttribute(attribute.name)
            is_changed = True
    if not is_changed:
        return xmp
    for element in document.getElementsByTagName("*"):
        _drop_unused_namespaces(element)
    return "".join(node.toxml() for node in document.childNodes).encode()


def _is_pointer(node: minidom.Element | minidom.Attr) -> bool:
    return str(node.localName).startswith(_POINTERS.get(node.namespaceURI or "", ()))


def _drop_unused_namespaces(element: minidom.Element) -> None:
    """Some viewers take the mere declaration as the sign of a gain map."""
    for name, value in list(element.attributes.items()):
        if (
            name.startswith("xmlns:")
            and value in _POINTERS
            and f"{name[6:]}:" not in element.toxml()
        ):
            element.removeAttribute(name)

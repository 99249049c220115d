"""Where things stand, for people: views, previews and alarm conditions. Nothing here steers."""

"""Equipment that gives wrong data: the `corrupt` event, and how it changes each kind of message."""

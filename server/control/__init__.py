"""What can be done to a playing server: one definition, used by HTTP, OSC and the page's keys."""

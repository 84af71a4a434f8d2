"""An operator's side of a running network: watching it, commanding it and feeding it."""

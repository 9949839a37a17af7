"""The ``dfsdca`` command. Its flags are public, and its functions are not."""

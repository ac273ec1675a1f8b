"""The routes that change who manages an object, of any kind."""

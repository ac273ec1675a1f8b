"""Single sign-on, through one OpenID provider."""

"""Signing in through the utility's OpenID Connect provider, with roles from its groups."""

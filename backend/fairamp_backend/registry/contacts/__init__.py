"""How each account is reached. Phone numbers and mail addresses are personal data, kept only here."""

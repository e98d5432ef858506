"""The soft gain that the defaults of RLS-ICA and EWT-SCA share. It is no method itself."""

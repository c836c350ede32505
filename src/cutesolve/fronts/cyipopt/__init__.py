"""The interface of cyipopt, Ipopt's Python wrapper, solved by cutesolve."""

"""A point of a polyhedron with a factorized basis, and the simplex method that moves it."""

"""What differs between axisymmetric and triaxial potentials, behind one interface."""

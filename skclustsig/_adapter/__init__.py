"""Any scikit-learn clusterer through one interface: set k, fit a path, assign rows."""

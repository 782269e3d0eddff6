"""Tensors from public data that ships with TensorLy, scikit-learn and NetworkX."""

import itertools

import networkx
import numpy as np
import tensorly
from sklearn import datasets

from rank1 import SymmetricTensor


def whitened(samples, components):
    centred = samples - samples.mean(axis=0)
    return np.linalg.svd(centred, full_matrices=False)[0][:, :components] * np.sqrt(len(samples))


def triangles(graph):
    graph = networkx.convert_node_labels_to_integers(graph)
    cliques = itertools.takewhile(lambda c: len(c) <= 3, networkx.enumerate_all_cliques(graph))
    indices = [clique for clique in cliques if len(clique) == 3]
    return SymmetricTensor.from_entries(indices, np.ones(len(indices)), len(graph))


def real_tensors():
    pines = np.asarray(tensorly.datasets.load_indian_pines().tensor, float)
    digits = datasets.load_digits().images
    tensors = {
        "COVID-19": tensorly.datasets.load_covid19_serology().tensor,
        "kinetic": tensorly.datasets.load_kinetic().tensor,
        "Indian Pines": pines,
        "Indian Pines, centred": pines - pines.mean(axis=(0, 1)),
        "digits": digits,
        "digits, centred": digits - digits.mean(axis=0),
    }
    for name, load, sizes in [
        ("wine", datasets.load_wine, [13]),
        ("breast cancer", datasets.load_breast_cancer, [13, 30]),
        ("digits", datasets.load_digits, [13, 30, 50]),
    ]:
        for size in sizes:
            samples = whitened(load().data, size)
            tensors[f"{name}, third moment, n = {size}"] = SymmetricTensor.from_samples(samples, 3)
            cumulant = SymmetricTensor.from_samples(samples, 4, cumulant=True)
            tensors[f"{name}, fourth cumulant, n = {size}"] = cumulant
    tensors["karate club triangles"] = triangles(networkx.karate_club_graph())
    tensors["Les Misérables triangles"] = triangles(networkx.les_miserables_graph())
    return tensors

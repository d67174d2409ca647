"""Teams: the threads of a GPU's block, or the lanes of a CPU's vector, share each row."""

import numpy as np

import portable as pt


@pt.kernel
def softmax(team, table):
    row = table[team.league_rank]
    peak = max(row[j] for j in team.range(len(row)))
    for j in team.range(len(row)):
        row[j] = pt.exp(row[j] - peak)
    total = sum(row[j] for j in team.range(len(row)))
    for j in team.range(len(row)):
        row[j] /= total


scores = np.random.default_rng(0).normal(size=(20, 300)).astype(np.float32)
table = pt.View(scores)
pt.parallel_for(pt.TeamPolicy(len(table)), softmax, table)
expected = np.exp(scores) / np.exp(scores).sum(axis=1, keepdims=True)
assert np.allclose(table.numpy(), expected, rtol=1e-5)
print("the largest probability is", table.numpy().max())

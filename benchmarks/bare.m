% bare.m MATRIX FILE: read a symmetric coordinate file, factor and save with Octave.
names = argv();
stream = fopen(names{1});
do line = fgetl(stream); until line(1) != "%"
n = sscanf(line, "%d", 1);
entries = fscanf(stream, "%f", [3, Inf]);
A = sparse(entries(1, :), entries(2, :), entries(3, :), n, n);
[L, failed, p] = chol(A + tril(A, -1)', "lower", "vector");
save("-binary", names{2}, "L", "p");

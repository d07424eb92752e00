# bare.R MATRIX FILE: read, factor and save with R's Matrix.
arguments <- commandArgs(trailingOnly = TRUE)
A <- methods::as(Matrix::readMM(arguments[1]), "CsparseMatrix")
saveRDS(Matrix::Cholesky(A, LDL = FALSE, super = TRUE), arguments[2], compress = FALSE)

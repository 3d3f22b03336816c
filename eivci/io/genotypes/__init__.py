"""Genotypes and phenotypes in the formats of PLINK, and in VCF."""

# An example study: train a model, damage shapes that it has not seen, fit them, and score the fits.
#
#     make -C sample_data -j2
#
# It is safe under -j, as each file has one rule and dld writes a file whole or not at all.

DATA := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))

DLD ?= $(DATA)/../.venv/bin/dld
OUT ?= out
FAMILY ?= bones
DAMAGE ?= --cut hole:0.1 --noise 0.002 --outliers 0.05 --rotate random --shuffle

# make already runs the fits side by side.
export DLD_THREADS ?= 1

TRAINING := $(wildcard $(DATA)/$(FAMILY)/train.npz $(DATA)/$(FAMILY)/train/*)
SHAPES := $(wildcard $(DATA)/$(FAMILY)/truth/*)
NAMES := $(basename $(notdir $(SHAPES)))
SUFFIX := $(suffix $(firstword $(SHAPES)))
STUDY := $(OUT)/$(FAMILY)
SCANS := $(NAMES:%=$(STUDY)/scans/%.ply)
TRUTHS := $(NAMES:%=$(STUDY)/truth/%.ply)
FITS := $(NAMES:%=$(STUDY)/fits/%.ply)

ifeq ($(SHAPES),)
$(error $(DATA)/$(FAMILY)/truth has no shapes. Set FAMILY to bones or hands)
endif

# The same seed gives the same pose, so a scan and its truth can each have a rule of their own.
PERTURB = $(DLD) perturb $< $(DAMAGE) --seed $(lastword $(subst _, ,$*))

$(STUDY)/scores.csv: $(FITS) $(TRUTHS)
	$(DLD) eval $(STUDY)/fits $(STUDY)/truth -o $@

$(STUDY)/model.npz: $(TRAINING)
	@mkdir -p $(@D)
	$(DLD) train $^ -o $@

$(SCANS): $(STUDY)/scans/%.ply: $(DATA)/$(FAMILY)/truth/%$(SUFFIX)
	@mkdir -p $(@D)
	$(PERTURB) -o $@

$(TRUTHS): $(STUDY)/truth/%.ply: $(DATA)/$(FAMILY)/truth/%$(SUFFIX)
	@mkdir -p $(@D)
	$(PERTURB) -o $(STUDY)/.$*.ply --truth $@
	@rm $(STUDY)/.$*.ply

$(FITS): $(STUDY)/fits/%.ply: $(STUDY)/model.npz $(STUDY)/scans/%.ply
	@mkdir -p $(@D)
	$(DLD) register $^ -o $@

.DELETE_ON_ERROR:

from arcwise.models import Config
from arcwise.models.classical.grammar import fit_grammars
from arcwise.models.spec.blueprint import Blueprint


def test_upos_replaces_a_sparse_xpos_in_the_steps_of_backing_off_too(sample):
    sparse = [each.copy() for each in sample]
    for each in sparse:
        each.set_column(4, each.forms)
    settings = {"classifier.max_xpos": 3, "classifier.back_off": [["xpos(b1)", "xpos(s0)"]]}
    blueprint, _ = Blueprint.build(Config.preset("mcle").updated(settings), sparse)
    assert [*map(list, blueprint.config.classifier.back_off)] == [["upos(b1)", "upos(s0)"]]
    assert not any("xpos" in feature for feature in blueprint.features)


def test_a_grammars_labels_go_into_a_new_blueprint(sample, tmp_path):
    (tmp_path / "rules").write_text("VERB -> NOUN patient\nVERB -> VERB root\n")
    config = Config.preset("grammar").updated({"grammar.rules": str(tmp_path / "rules")})
    blueprint, graphs = Blueprint.build(config, sample)
    whole, _ = fit_grammars(blueprint, sample, graphs)
    on_words = {whole.labels[k] for k in whole.word_labels[0]}
    assert {"patient", "dep"} <= on_words and "root" not in on_words
    assert "patient" not in blueprint.labels

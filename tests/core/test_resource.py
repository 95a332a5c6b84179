import pytest

from authzmw import InvalidValue, Resource


@pytest.mark.parametrize(
    ("given", "descriptor"),
    [
        ("wiki", "wiki:*@*"),
        ("wiki:A", "wiki:A@*"),
        ("wiki:A/B:C@003", "wiki:A/B:C@3"),
        ("wiki:me@example.org@*", "wiki:me@example.org@*"),
        ("wiki:A/attachment:f.png", "wiki:A@*/attachment:f.png@*"),
        ("ticket:12/field:cc", "ticket:12@*/field:cc@*"),
        ("shop:1@*/invoice:2", "shop:1@*/invoice:2@*"),
        ("repository:/source:a/./b//../c@1", "repository:@*/source:a/c@1"),
        ("repository:r/source:../..", "repository:r@*/source:/@*"),
        ("repository:r/source:a@1/wiki:b", "repository:r@*/source:a@1/wiki:b@*"),
    ],
)
def test_descriptors(given, descriptor):
    resource = Resource.parse(given)
    assert resource.descriptor == descriptor
    assert Resource.parse(descriptor) == resource


def test_a_parent_of_the_same_realm_collapses():
    assert str(Resource("wiki", "B", parent=Resource("wiki", "A"))) == "wiki:B@*"


@pytest.mark.parametrize("version", ["1/source:x", "1@2", "+1", " 1", "1_0", "-0", "١", "1\n"])
def test_a_version_is_a_plain_token(version):
    with pytest.raises(InvalidValue, match="is not a version"):
        Resource("wiki", "A", version)


@pytest.mark.parametrize("descriptor", [":A", "/trunk/a.c", "wiki:" + "x" * 40_000])
def test_malformed_descriptors(descriptor):
    with pytest.raises(InvalidValue):
        Resource.parse(descriptor)

# `muc fmt` keeps a file's access list, and gives it none of its folder's.

echo '( a )' | tee private.μ >plain.μ
chmod 600 private.μ
setfacl -m u:65534:rw private.μ
setfacl -d -m u:65534:rw .
before=$(getfacl -n private.μ plain.μ)

muc fmt .

test "$(cat private.μ plain.μ)" = "$(printf '(a)\n(a)')"
test "$(getfacl -n private.μ plain.μ)" = "$before"

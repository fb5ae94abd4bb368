"""Pages that a careless parser or serialiser changes. Each has one <h1>Original</h1>."""

H1 = "<h1>Original</h1>"
AWKWARD = {
    "omitted end tags": f"<!doctype html><title>t</title>{H1}<p>one<p>two<ul><li>a<li>b</ul><table><tr><td>x</table>",
    "quirks doctype": f'<!DOCTYPE HTML PUBLIC "-//W3C//DTD HTML 4.01 Transitional//EN">{H1}<p><table></table>',
    "no doctype": f"<!-- first --><html lang=en><body>{H1}</body></html><!-- last -->",
    "scripts": f'<!doctype html><script>var a = "<h1>&amp;</h1><pre>\\n", b = 1 < 2 && `<pre>\n`</script>{H1}',
    "noscript in head": f"<!doctype html><head><noscript><img src='data:,'></noscript><title>t</title></head>{H1}",
    "template": f"<!doctype html>{H1}<template><h1>Kept</h1><tr><td>a</td></tr><pre>\n\nx</pre></template>",
    "svg": (
        f'<!doctype html>{H1}<svg viewBox="0 0 1 1"><style>a::after{{content:"&lt;b&gt;&amp;lt;"}}</style>'
        '<use xlink:href="#a"/><linearGradient/><foreignObject><style>a>b{content:"&lt;"}</style></foreignObject></svg>'
    ),
    "leading newlines": f"<!doctype html>{H1}<pre>\n\nx</pre><textarea>\n\n&lt;y</textarea><pre class=a>\nz</pre>",
    "references": f"<!doctype html>{H1}<p title='\"&amp;lt;&#13;'>&eacute;&nbsp;&#x1F600;&amp;amp;&#13;</p>",
    "select": f"<!doctype html>{H1}<select><button><selectedcontent></selectedcontent></button><option>a</select>",
    "formatting": f"<!doctype html>{H1}<b>1<p>2</b>3</p><math><mi>x</mi></math><my-tag @click='a' :b></my-tag>",
}

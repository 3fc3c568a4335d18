Tengo una reserva para dos noches. ¿Tiene una habitación libre? Quiero una
habitación doble con baño. Necesito una habitación individual para esta noche.
¿Cuánto cuesta la habitación? ¿Está incluido el desayuno? El desayuno está
incluido en el precio.

¿A qué hora es el desayuno? La habitación es muy pequeña. Queremos una
habitación más grande. Mi habitación está en el segundo piso. El ascensor no
funciona. No hay agua caliente en el baño.

Necesito una toalla limpia, por favor. He perdido la llave de mi habitación.
Aquí está su llave. ¿Puedo ver la habitación? El hotel tiene una piscina
grande. Buscamos un hotel barato cerca de la playa. ¿Hay un hotel tranquilo en
el centro? La cama es muy cómoda. ¿Puedo dejar mi maleta aquí? La ventana de
mi habitación está rota. Quiero una habitación tranquila, por favor. ¿Dónde
está el ascensor?

La ducha no funciona bien. Necesitamos dos toallas limpias. El hotel está
lleno esta semana. ¿Tiene una habitación con balcón? Nuestra habitación tiene
una vista bonita. Hay mucho ruido en la calle. No puedo dormir con este ruido.
¿Puede llamar un taxi, por favor? La piscina abre a las nueve. Tenemos una
reserva para tres personas. ¿Puedo ver su pasaporte? Escriba su nombre aquí,
por favor.

El restaurante del hotel está cerrado. Necesito otra manta para la cama. La
luz del baño no funciona. Quiero cambiar de habitación. Esta habitación es
demasiado cara. ¿Tiene algo más barato? El baño está sucio.

Las sábanas están limpias. ¿Puede limpiar la habitación ahora? Vamos a salir
mañana por la mañana. Quiero pagar la cuenta ahora. Su habitación está lista.
La habitación no está lista todavía. ¿Dónde puedo dejar el coche? El hotel
tiene un jardín pequeño. Prefiero una cama grande. Necesitamos una cama
pequeña para el niño. No hay jabón en la ducha.

¿Cuál es el número de su habitación? Estamos en un hotel pequeño cerca del
puerto. La puerta de la habitación está abierta. No puedo abrir la puerta.
¿Puedo cerrar la ventana?

Quisiera reservar una habitación doble. Quisiera cancelar mi reserva. La
recepción está abierta toda la noche. Puede dejar la llave en la recepción.
Nuestro hotel está lejos del aeropuerto. Es un hotel moderno con habitaciones
grandes. ¿Cuántas noches va a estar aquí? Voy a estar aquí cuatro noches. La
televisión no funciona.

¿Hay internet en la habitación? ¿Cuál es la contraseña? La contraseña está en
la mesa. Mi equipaje está en el coche. Necesito ayuda con las maletas. Esta
almohada es demasiado dura. ¿Puede traer otra almohada? La habitación está muy
fría.

Tenemos una habitación libre en el tercer piso. El comedor está en el primer
piso. Busco un apartamento pequeño para un mes. El apartamento tiene una
cocina moderna. Queremos una habitación con dos camas. ¿Es seguro este barrio?

El hotel está en una calle tranquila. Gracias por su ayuda. Hay un problema
con la ducha. Quiero hablar con el gerente.

El gerente no está aquí hoy. ¿Podemos desayunar en la terraza? La terraza
tiene una vista hermosa del mar. Todas las habitaciones tienen baño privado.
Quiero una habitación con baño privado. El hotel nuevo es muy caro. Este hotel
es viejo pero limpio. ¿Dónde puedo lavar mi ropa?

Las toallas blancas están en el baño. Mi esposa tiene la otra llave.
Necesitamos una habitación grande para cinco personas. Una mesa para dos, por
favor. Quisiera reservar una mesa para esta noche.

¿Tiene una mesa libre cerca de la ventana? ¿Puedo ver el menú, por favor?
¿Tiene un menú en inglés? ¿Qué quiere comer? ¿Qué quiere beber? Quiero una
copa de vino tinto. Una botella de vino blanco, por favor. Quisiera un vaso de
agua fría. Quiero un café con leche. Un té caliente con limón, por favor. La
sopa está fría. El pescado está muy bueno.

No como carne. Mi hija no come pescado. ¿Tiene comida vegetariana? Quiero
pollo con arroz. La cuenta, por favor. ¿Puede traer más pan? Necesito un
tenedor limpio. No tengo cuchillo.

¿Puede traer una cuchara pequeña? Este plato está sucio. La comida está
deliciosa. ¿Qué recomienda usted? Recomiendo el pescado fresco. ¿Cuál es la
sopa del día? Quiero una ensalada verde sin cebolla. Me gusta el vino tinto.

No me gusta el café frío. Prefiero el vino blanco con el pescado. Dos cervezas
frías, por favor. Quisiera una cerveza pequeña. ¿Hay un buen restaurante cerca
de aquí? Buscamos un restaurante italiano. El restaurante abre a las ocho. La
cocina cierra a las once. Tengo mucha hambre.

Los niños tienen hambre. Tengo sed y quiero agua. ¿Qué hay de postre? Quiero
un helado de chocolate. Este pastel es demasiado dulce. La carne está muy
dura. ¿Es picante esta salsa? No puedo comer comida picante. La salsa verde es
muy picante. Quiero huevos fritos con pan. Un jugo de naranja, por favor.

¿Tiene fruta fresca? Quiero un café sin azúcar. La sopa necesita más sal. El
camarero es muy amable. ¿Dónde está nuestro camarero? Hay un error en la
cuenta.

¿Está incluida la propina? Queremos comer en la terraza. Esta mesa está
reservada. Necesitamos otra silla, por favor. ¿Está libre esta silla? Vamos a
cenar en un restaurante francés. La cena está lista. El almuerzo es a las dos.
Me gusta mucho la comida española.

La comida mexicana es mi favorita. Quiero probar el queso local. Este queso es
muy fuerte. Quisiera un sándwich de jamón y queso. El pan está caliente.
¿Tiene leche fría? Mi esposo quiere una sopa caliente. Para mí, el pollo con
verduras. Las verduras son muy frescas. Quiero arroz blanco con frijoles
negros. No bebo vino ni cerveza.

¿Puede traer otra botella de agua? El café está demasiado caliente. Estamos
listos para pedir. Quiero pedir una pizza grande. Este restaurante es bueno y
barato. El restaurante está lleno esta noche. Tenemos que esperar veinte
minutos. Soy alérgico a los huevos.

Mi hijo es alérgico a la leche. ¿Tiene este pastel nueces? Quiero una ensalada
de tomate. El pescado frito viene con patatas. El pollo viene con una ensalada
pequeña. Una taza de té verde, por favor. Bebo café negro todas las mañanas.
Los niños quieren chocolate caliente. ¿Dónde podemos comer pescado fresco? Hay
un restaurante pequeño en la plaza. El vino de la casa es excelente. Gracias
por la cena deliciosa.

Quisiera una botella de vino tinto. Queremos una mesa grande en el jardín. No
quiero postre, gracias. ¿Quiere más café? El agua mineral cuesta dos euros.
Quiero agua mineral sin hielo. ¿Dónde está la estación? ¿Dónde está la
estación de tren? ¿Dónde está el baño, por favor? El baño está a la derecha.
El banco está a la izquierda.

Gire a la derecha en la esquina. Gire a la izquierda después del puente. Siga
todo recto hasta la plaza. ¿Está lejos de aquí? Está muy cerca de aquí.

El museo está cerca del parque. La iglesia está detrás del mercado. La
farmacia está al lado del banco. El hotel está delante de la estación. Estoy
perdido y necesito un mapa. ¿Tiene un mapa de la ciudad? ¿Dónde estamos en el
mapa? ¿Cómo llego al aeropuerto? ¿Cómo llego a la playa? Busco la oficina de
correos. La oficina de correos está en esta calle.

¿Hay un banco cerca de aquí? Hay una farmacia en la esquina. Tome la primera
calle a la derecha. Tome la segunda calle a la izquierda. ¿Puedo ir a pie?
Está a diez minutos a pie. Es demasiado lejos para caminar.

Cruce el puente viejo. Cruce la calle en el semáforo. ¿Cuál es el nombre de
esta calle? Busco esta dirección. ¿Puede escribir la dirección? No sé dónde
está el hotel. Lo siento, no soy de aquí. La entrada está detrás del edificio.
¿Dónde está la salida?

La salida está al final del pasillo. Es el edificio alto a la izquierda. Es la
casa blanca con la puerta roja. El castillo está al norte de la ciudad. La
playa está al sur del puerto. ¿Es este el camino al castillo? Este camino va
al lago. La catedral está en la plaza principal. ¿Dónde está la entrada
principal? La calle principal está cerrada hoy. El teatro está entre el banco
y la iglesia.

Hay un supermercado grande detrás del hotel. ¿Dónde está el centro de la
ciudad? Queremos ir al centro. La biblioteca está cerca de la universidad. El
hospital está lejos del centro.

Siga esta calle hasta el río. Perdón, ¿dónde está el mercado? El mercado está
cerca de la iglesia vieja. Estamos buscando el museo nacional. ¿Hay un baño
público en el parque? La tienda está al final de la calle. Tiene que cruzar la
plaza. El pueblo está a cinco kilómetros. Es una calle larga y estrecha.

¿Cuál es el camino más corto? Puede ver la torre desde aquí. La torre blanca
está cerca del puerto. Mi casa está al lado de la escuela. Hay un parque
bonito cerca de la estación. No puedo encontrar la entrada. Es fácil encontrar
el museo. ¿Dónde está la oficina de turismo? La oficina de turismo abre a las
diez. El cine está delante del parque. Vamos a caminar hasta la playa.

El puente nuevo está a la derecha. ¿Está abierto el museo hoy? El museo está
cerrado los lunes. Queremos visitar la ciudad vieja. Quiero ver la catedral y
el castillo. ¿Puedo tomar fotos aquí? ¿Puede tomar una foto de nosotros?

Es una iglesia muy antigua. El museo tiene cuadros famosos. Me gusta el arte
moderno. La visita empieza a las once. Necesitamos un guía para mañana.

Nuestro guía habla inglés y francés. Es una ciudad hermosa con muchos parques.
Hay muchos turistas en la plaza. El castillo viejo es muy interesante. ¿A qué
hora cierra el museo? La isla tiene playas hermosas. Queremos nadar en el mar.
Es peligroso nadar en el río.

Buscamos una playa tranquila. Las montañas son muy altas. Es un pueblo pequeño
en las montañas. El concierto empieza a las nueve. Tengo dos entradas para el
teatro. Este es un lugar muy bonito. Quiero un billete para Madrid. Dos
billetes para Barcelona, por favor. ¿Cuánto cuesta el billete? Quisiera un
billete de ida y vuelta.

¿A qué hora sale el tren? El tren sale a las siete. ¿A qué hora llega el
autobús? El autobús llega a las cinco. ¿Cuándo sale el próximo tren? El
próximo tren sale en diez minutos. El último autobús sale a las once. ¿Dónde
está la parada de autobús? La parada de autobús está delante del hotel. ¿Va
este autobús al centro?

Este tren va al aeropuerto. ¿Dónde puedo comprar un billete? Puede comprar el
billete en la estación. Tiene que cambiar de tren en Madrid. ¿Hay un tren
directo a Sevilla? El tren rápido es más caro. El autobús es lento pero
barato. ¿Está libre este asiento? Creo que este es mi asiento.

Quiero un asiento cerca de la ventana. He perdido mi billete. Necesito un taxi
para el aeropuerto. El taxi está delante de la puerta. Pare aquí, por favor.

¿Puede esperar cinco minutos? Más despacio, por favor. Quiero alquilar un
coche pequeño. ¿Dónde puedo alquilar una bicicleta? El coche necesita
gasolina. ¿Hay una gasolinera cerca de aquí? Mi coche no funciona.

¿Puedo aparcar en esta calle? No puede aparcar aquí. Hay mucho tráfico en el
centro. Mi vuelo sale a las seis. Nuestro vuelo llega mañana por la tarde. El
vuelo está cancelado. Quisiera cambiar mi vuelo. ¿Hay un vuelo directo a
Londres?

El avión está lleno. No puedo encontrar mi maleta. Es una maleta grande y
negra. Mi maleta azul no está aquí. Tengo dos maletas y una bolsa pequeña.

Esta maleta es demasiado pesada. ¿Dónde está mi equipaje? Aquí está mi
pasaporte. Su billete y su pasaporte, por favor. ¿Dónde está la estación de
metro? El metro es rápido y barato. Tome la línea roja hasta el museo. La
línea azul va al puerto. ¿Cuál es la próxima parada? Tengo que bajar en la
próxima parada.

El tren sale del andén tres. ¿De qué andén sale el tren? El barco sale del
puerto a las ocho. ¿Hay un barco a la isla? El viaje dura tres horas. ¿Cuánto
dura el viaje? Es un viaje muy largo. Prefiero viajar en tren.

Vamos a viajar en autobús. Voy al trabajo en bicicleta. No me gusta viajar en
avión. El autobús verde va a la playa. Estamos esperando el autobús. El tren
siempre llega tarde. El primer tren sale muy temprano. No hay trenes los
domingos. ¿Tiene un horario de los trenes? El coche rojo es de mi hermano.
Tenemos un coche nuevo.

No quiero conducir por la noche. El conductor no habla inglés. Esta carretera
es muy peligrosa. La carretera nueva va al norte. Necesitamos un coche grande
para la familia. Los billetes son baratos en invierno. Quiero ir a la estación
de tren. La estación de tren está cerca del río. ¿A qué hora sale el próximo
autobús? ¿A qué hora llega el último tren?

El próximo tren para Madrid está lleno. Tenemos que estar en el aeropuerto a
las cuatro. El taxi amarillo está libre. Mi bicicleta vieja está rota. Los
asientos son muy cómodos.

Podemos tomar el metro o un taxi. Llegamos a la ciudad ayer. Mi amigo llega en
el próximo vuelo. El aeropuerto nuevo es muy grande. Busco un vuelo barato a
México. Este billete es solo para hoy. ¿Cuánto cuesta un taxi al centro? Hay
un autobús cada veinte minutos. ¿Cuánto cuesta esta camisa? Quiero comprar una
camisa blanca.

Busco un vestido rojo. ¿Tiene este vestido en azul? Necesito zapatos nuevos.
Estos zapatos son demasiado pequeños. Me gustan los zapatos negros.

¿Tiene una talla más grande? Necesito una talla más pequeña. ¿Cuál es su
talla? ¿Puedo probarme esta chaqueta? La chaqueta verde es muy bonita. Estos
pantalones son demasiado largos. Quiero los pantalones grises.

La falda azul es demasiado corta. No me gusta este color. ¿Tiene otro color?
Mi color favorito es el verde. Solo estoy mirando, gracias. Es demasiado caro
para mí. Es un buen precio.

¿A qué hora abre la tienda? Las tiendas están cerradas hoy. Busco un regalo
para mi madre. Quiero comprar un regalo pequeño. ¿Necesita una bolsa? Necesito
una bolsa grande, por favor. ¿Dónde puedo comprar pan fresco? Un kilo de
manzanas rojas, por favor.

Quiero dos kilos de naranjas. Los tomates están muy baratos hoy. Compro fruta
fresca en el mercado. El mercado abre todos los días. Necesitamos leche,
huevos y pan.

Voy al supermercado ahora. ¿Venden sellos aquí? Quiero comprar un periódico
inglés. Busco un libro sobre la ciudad. Este libro cuesta quince euros.
Quisiera devolver esta camisa. Aquí está el recibo. Este reloj no funciona.
¿Puedo ver el reloj negro?

Compré un sombrero nuevo ayer. El sombrero blanco cuesta veinte euros.
Necesito un abrigo largo para el invierno. Este abrigo marrón es muy caro.
¿Dónde puedo comprar un paraguas? Quiero el paraguas amarillo.

Mi hermana quiere un bolso negro. El bolso rojo es más barato. Hay una tienda
nueva en la calle principal. Esta tienda vende ropa barata. La ropa de niños
está en el segundo piso. Quiero comprar flores para mi esposa. Las flores
amarillas son muy bonitas.

Me gustan las flores rojas. ¿Necesita algo más? Eso es todo, gracias. ¿Cuánto
cuestan estos zapatos? Los zapatos marrones cuestan cincuenta euros. Prefiero
la camisa azul.

No tenemos esa talla. ¿Hay un descuento para estudiantes? Compré una maleta
nueva para el viaje. Mi padre compró un coche viejo. Ella compró un vestido
largo para la fiesta. Necesito calcetines blancos. Busco una chaqueta ligera
para el verano. Quiero comprar un regalo para mi hermana. ¿Dónde puedo comprar
un mapa?

Esta cámara es pequeña y ligera. Necesito una batería nueva para mi cámara. La
panadería vende pan caliente por la mañana. Hay una panadería al lado de la
farmacia. Quiero una caja pequeña de chocolates. Las manzanas verdes no son
dulces. Voy a comprar una botella de aceite.

El supermercado está abierto hasta las diez. Me gusta esta falda negra. ¿Tiene
una camisa roja en mi talla? Necesito un médico, por favor. No me siento bien.
Me siento mejor hoy. Estoy enfermo desde ayer. Mi hija está enferma. Mi hijo
tiene fiebre.

Tengo fiebre y tos. Me duele la cabeza. Me duele mucho el estómago. Me duele
la espalda cuando camino. Me duele la pierna derecha. Me duele el brazo
izquierdo. Tengo un dolor fuerte aquí. ¿Dónde está el hospital? ¿Hay una
farmacia abierta cerca de aquí? Necesito algo para el dolor.

¿Tiene algo para la tos? Llame a una ambulancia, por favor. Es una emergencia.
¿Hay un médico en el hotel? El médico llega en veinte minutos. Tengo una cita
con el dentista.

Quisiera una cita para mañana. Tome esta medicina después de la cena. Tome dos
pastillas con agua. Las pastillas blancas son para la fiebre. Necesita una
receta para esta medicina. Aquí está mi receta. Tiene que beber mucha agua.
Tiene que descansar tres días. Estoy muy cansado hoy. Mi esposa está cansada
después del viaje. No puedo mover la mano.

Creo que tengo el pie roto. Tengo los ojos rojos. He perdido mis gafas. No
puedo leer sin mis gafas. Tengo seguro médico. ¿Tiene seguro de viaje? La
enfermera es muy amable. El médico dice que no es grave.

Es un problema grave. Abra la boca, por favor. No puedo dormir por la noche.
Necesito un médico que hable inglés. La farmacia cierra a las nueve.

¿Dónde puedo comprar esta medicina? Mi madre necesita sus pastillas. El niño
tiene un resfriado. Tengo un resfriado y no puedo trabajar. ¿Puedo beber esta
agua? No puede fumar en el hospital. Mi padre tiene un problema de corazón.
Quiero hablar con una enfermera. Hay un accidente en la carretera. Llame a la
policía, por favor.

La policía está en la plaza. He perdido mi pasaporte y mi dinero. ¿Puede
ayudarme, por favor? No puedo encontrar a mi hijo. Él lleva una chaqueta roja.
Ella lleva un vestido azul. Necesito ir a la embajada. ¿Dónde está la embajada
americana? ¿Dónde está la salida de emergencia? Alguien tiene mi bolsa. Todo
está bien ahora.

Necesitamos ayuda ahora mismo. ¿Qué tiempo hace hoy? Hace mucho calor hoy.
Hace frío esta mañana. Hace sol en la playa. Hace mucho viento en el puerto.
Hace buen tiempo en primavera. Hace mal tiempo en las montañas.

Va a llover mañana. ¿Va a llover esta tarde? Está lloviendo en el centro. Está
lloviendo y no tengo paraguas. Llueve mucho en otoño. Nunca llueve aquí en
verano. Va a nevar esta noche. Hay mucha nieve en la carretera. El cielo está
azul. El cielo está gris esta tarde. Hay nubes negras sobre el mar. Viene una
tormenta fuerte.

Es un día hermoso. Es una noche fría. Los inviernos son largos y fríos. El
verano es muy seco aquí. Me gusta la lluvia.

No me gusta el viento frío. El agua del lago está fría. El sol es muy fuerte
en julio. Hace demasiado calor en agosto. Hace mucho frío en enero. Necesitas
un abrigo porque hace frío. Si hace sol, vamos a la playa. Si llueve, podemos
visitar el museo. El tiempo es perfecto para caminar. Es un día perfecto para
nadar.

Mis zapatos están mojados. Necesito una toalla seca. El mar está tranquilo
hoy. Las noches son cortas en verano. Me gusta caminar en la nieve. El
aeropuerto está cerrado por la tormenta. Hace calor en mi habitación. El
tiempo cambia muy rápido aquí. Hay muchas flores en primavera. Los árboles son
hermosos en otoño. Hay un árbol grande en el jardín.

Esta es mi esposa. Este es mi hermano mayor. Tengo dos hermanos y una hermana.
¿Tiene usted hijos? Tenemos un hijo y una hija. Mi hija tiene seis años. Mi
hijo tiene diez años. ¿Cuántos años tienes?

Tengo treinta años. Mis padres viven en un pueblo pequeño. Mi hermana vive en
una ciudad grande. Mi hermano vive cerca de la playa. Vivimos en una casa
vieja. Nuestra casa tiene un jardín grande. Mi madre es profesora. Mi padre
trabaja en un banco.

Mi abuela tiene ochenta años. Mi abuela vive en una casa blanca. Mi abuelo lee
el periódico todos los días. Tengo una familia grande. Estoy aquí con mi
familia. Viajo con mi esposo y mis hijos. ¿Está usted casado? Mi hermano no
está casado. Mi hermana menor estudia en la universidad.

Los niños están en la escuela. Los niños juegan en el parque. El bebé está
durmiendo. Necesito leche para el bebé. Tenemos un perro negro y un gato
blanco. El gato está debajo de la mesa. Nuestro perro es viejo y lento. Mi tío
tiene un restaurante pequeño. Mi tía vive en México. Voy a visitar a mis
padres el domingo. Hoy es el cumpleaños de mi madre.

¿Cuándo es tu cumpleaños? Mi cumpleaños es en mayo. Vamos a tener una fiesta
grande. ¿Cómo está tu familia? Esta es una foto de mis hijos. Tu hija es muy
alta.

Mi hermana tiene el pelo largo. Mi hijo tiene los ojos verdes. Mi esposo tiene
el pelo corto. A mi madre le gustan las flores blancas. A mi padre le gusta el
café fuerte. Mi esposo cocina muy bien. Comemos juntos los domingos. Mi primo
llega el viernes.

Mi primo tiene un barco pequeño. La boda de mi hermana es en junio. Mis padres
no hablan español. Mi hija quiere un perro pequeño. Mi hijo quiere una
bicicleta roja. Nuestros vecinos son muy simpáticos. Mi hermano tiene un
apartamento nuevo. Mi madre está en la cocina. La niña está con su abuela. La
niña pequeña tiene un gato negro. Mi padre es un hombre tranquilo. Mi tía es
una mujer inteligente.

Mis amigos viven cerca del parque. Ella es mi mejor amiga. Él es un amigo de
mi hermano. Queremos comprar una casa pequeña cerca del mar. Mi hermana vive
en un apartamento pequeño.

Mi familia tiene una casa grande en el campo. Tengo que lavar los platos.
Vamos a limpiar la casa el sábado. Las llaves están en la mesa de la cocina.
¿Dónde están mis llaves? Tus zapatos están debajo de la cama. Cierra la
puerta, por favor. Me levanto a las siete todos los días. Voy a cocinar
pescado esta noche. Estoy en casa con los niños.

Quiero ir a casa ahora. ¿Dónde trabaja usted? Trabajo en una oficina pequeña.
Trabajo para una empresa grande. Soy profesor de inglés. Soy estudiante de
medicina. Mi esposa trabaja en un hospital. Mi hermano es ingeniero.

Ella es abogada en Londres. Tengo una reunión a las diez. Tenemos una reunión
importante mañana. La reunión empieza a las tres. ¿A qué hora termina la
reunión? La reunión termina a las cinco. Mi jefe está de vacaciones. El jefe
nuevo es muy joven. Tengo mucho trabajo esta semana. Me gusta mi trabajo.
Busco un trabajo nuevo.

Es un trabajo difícil pero interesante. No trabajo los viernes. Trabajo en
casa los martes. Tengo que trabajar el sábado. La oficina está cerrada hasta
el lunes. Mi oficina está en el tercer piso. Mi computadora es muy lenta.
Necesito una computadora nueva. La impresora no tiene papel. ¿Puedo usar la
impresora? Tengo que terminar este informe hoy. El informe está en su mesa.

¿Puede enviar los documentos mañana? Necesito una copia del contrato. Firme
aquí, por favor. Vamos a firmar el contrato nuevo el jueves. El cliente llega
el miércoles.

Es un cliente muy importante. Tenemos un proyecto nuevo. El proyecto termina
en marzo. Es una buena idea. Tengo una pregunta importante. Es una pregunta
difícil. Necesito una respuesta antes del viernes. Estoy ocupado esta tarde.
¿Está libre el martes? Podemos hablar después del almuerzo.

Voy a llegar tarde a la oficina. Nuestra empresa tiene una oficina en
Barcelona. Trabajo con un equipo pequeño. Mis colegas son muy amables. Estoy
aquí por trabajo. El gerente quiere ver el informe. Necesitamos más tiempo
para el proyecto.

No tengo tiempo hoy. Él trabaja en una fábrica de coches. La fábrica vieja
está cerrada. Quisiera cambiar la fecha de la reunión. ¿Tiene un bolígrafo
azul? Necesito papel y un bolígrafo. Los documentos importantes están en la
caja. Ella trabaja para una empresa alemana.

Trabajamos ocho horas cada día. Mi jefe habla tres idiomas. La clase empieza a
las nueve y media. Estudio español en una escuela pequeña. Tengo un examen
difícil el lunes. La profesora nueva habla muy rápido.

Los estudiantes están en la biblioteca. Hola, ¿cómo estás? Buenos días, ¿cómo
está usted? Estoy muy bien, gracias. Buenas tardes, tengo una reserva. Buenas
noches y hasta mañana. Adiós y buen viaje. Muchas gracias por todo. Muchas
gracias por el regalo. ¿Cuál es tu nombre?

Mi nombre es muy largo. Es un placer estar aquí. ¿De dónde eres? Soy de un
pueblo pequeño cerca de Sevilla. Somos de Inglaterra. Mi amigo es de España.
¿Dónde vives ahora? Vivo en un barrio tranquilo. ¿Habla usted inglés? Hablo un
poco de español. No hablo francés. Lo siento, no entiendo.

No entiendo esta palabra. ¿Puede repetir la pregunta? ¿Qué significa esta
palabra? ¿Cómo se dice esto en español? Quiero aprender español. El español es
un idioma hermoso. Hablas inglés muy bien.

Aprendo palabras nuevas todos los días. Es mi primera vez en España. Estamos
de vacaciones. Vamos a estar aquí dos semanas. ¿Te gusta la ciudad? Sí, me
gusta mucho. La gente es muy amable aquí.

Hay mucha gente en el mercado. ¿Qué quieres hacer hoy? ¿Qué vas a hacer
mañana? ¿Quieres ir al cine esta noche? ¿Quieres un café? ¿Quieres bailar
conmigo? ¿Puedes venir a la fiesta? Lo siento, no puedo venir.

Sí, es una idea excelente. Me gusta leer libros viejos. Estoy leyendo un libro
interesante. Me gusta la música clásica. ¿Te gusta la música española? Esta es
mi canción favorita. Mi hermana canta muy bien. ¿Te gusta el fútbol? Juego al
fútbol con mis amigos. El partido empieza a las seis.

Vamos a ver una película francesa. La película es demasiado larga. Es una
película muy divertida. ¿Qué hora es? Son las tres y media. Son las ocho de la
mañana. Es muy tarde y estoy cansado. Todavía es temprano. ¿Qué día es hoy?

Hoy es miércoles. Mañana es jueves. Nos vemos el sábado. Nos vemos en la
estación a las seis. Estoy muy feliz aquí. ¿Por qué estás triste? Estoy triste
porque mi amigo está enfermo. No hay problema. Creo que tienes razón.

No sé la respuesta. ¿Quién es ese hombre? ¿Quién es la mujer del abrigo rojo?
Ese hombre alto es mi tío. Tienes una casa muy bonita. Bienvenidos a nuestra
casa. Bienvenido a nuestro hotel. Ayer fuimos a la playa. Fuimos a un
restaurante excelente anoche. Fui al mercado esta mañana. Fui a México el año
pasado.

Fue un día muy largo. La fiesta fue muy divertida. El viaje fue perfecto. Vi a
tu hermano en el parque. Vimos un castillo antiguo cerca del lago.

Visitamos el museo la semana pasada. Voy a España la próxima semana. Queremos
volver el próximo año. ¿Qué haces el fin de semana? Vamos al campo este fin de
semana. Siempre camino por la mañana. A veces comemos en el jardín. Nunca bebo
café por la noche. Yo también quiero ir. Mi esposa también habla español.
¿Puedo sentarme aquí?

¿Puedo fumar en la terraza? Un momento, por favor. Estoy esperando a un amigo.
Tengo buenas noticias. España es un país hermoso. ¿Cuál es tu número de
teléfono? Este es mi número de teléfono.

¿Puedo usar su teléfono? Mi teléfono no funciona aquí. He perdido mi teléfono
nuevo. Necesito cargar mi teléfono. ¿Tiene un cargador para este teléfono? Mi
cargador está en el hotel. La batería está muy baja. Tengo que hacer una
llamada. Estoy esperando una llamada importante. Quisiera hacer una llamada
internacional.

Hola, ¿quién habla? ¿Puedo hablar con el médico? Ella no está en la oficina.
Él está en una reunión. ¿Puedo dejar un mensaje? ¿Quiere dejar un mensaje? Hay
un mensaje para usted. Tengo tres mensajes nuevos.

Voy a llamar más tarde. ¿Puede llamar mañana por la mañana? La línea está
ocupada. Tiene el número equivocado. No puedo oír nada. No hay señal en las
montañas. La señal es muy mala aquí. Nadie contesta el teléfono. Tengo que
llamar a mi madre.

Llamo a mis padres todos los domingos. ¿Puede repetir el número, por favor?
Voy a enviar un mensaje corto. ¿Cuál es su correo electrónico? Tengo que
enviar un correo electrónico. La conexión es muy lenta. Necesito una conexión
rápida para trabajar. ¿Hay internet gratis en el aeropuerto? He olvidado mi
contraseña.

He olvidado el nombre del hotel. La pantalla de mi teléfono está rota. ¿Puede
reparar la pantalla hoy? Quiero comprar un teléfono barato. Hay un teléfono
público en la estación. Quiero enviar esta carta a Inglaterra.

Necesito dos sellos para estas postales. ¿Cuánto cuesta enviar un paquete
pequeño? El paquete llega el martes. Voy a escribir una carta larga. Esta es
mi dirección nueva. ¿Puedo pagar con tarjeta? ¿Puedo pagar con tarjeta de
crédito? Prefiero pagar en efectivo.

No tengo efectivo. Solo aceptamos efectivo. ¿Aceptan dólares aquí? Mi tarjeta
de crédito no funciona. He perdido mi tarjeta de crédito.

¿Dónde puedo cambiar dinero? Quiero cambiar cien dólares. ¿Hay un cajero
automático cerca de aquí? El cajero automático está al lado de la entrada.

Necesito sacar dinero del banco. ¿A qué hora abre el banco? El banco cierra a
las dos. El banco está cerrado los domingos. Quisiera abrir una cuenta. Quiero
enviar dinero a mi familia. No tengo mucho dinero. No tenemos suficiente
dinero para el taxi.

¿Tiene cambio de cincuenta euros? Aquí está su cambio. Necesito monedas para
el autobús. Esta máquina solo acepta monedas. ¿Cuánto es en total? Son
cuarenta euros en total. El billete cuesta doce euros. La habitación cuesta
sesenta euros por noche. La cena cuesta treinta euros por persona. ¿Cuál es el
precio por día? El precio es demasiado alto.

Los precios son bajos en esta tienda. Necesito un recibo, por favor. El museo
es gratis los domingos. ¿Dónde tengo que pagar? Puede pagar en la recepción.
Voy a pagar la cena. Mi cartera está en mi chaqueta. He perdido una cartera
marrón. El alquiler es muy caro en esta ciudad. Tengo que pagar el alquiler
mañana. Queremos dejar una propina para el camarero. Quiero ahorrar dinero
para las vacaciones.

Creo que hay un error en el precio. Todo es más barato en el mercado. La casa
blanca está cerca del lago. El coche negro está delante del banco. La maleta
roja está en la habitación. ¿Dónde está mi camisa verde? Tu chaqueta negra
está en la silla. El libro azul es para mi padre.

La puerta verde está cerrada. Hay una mesa pequeña en el balcón. El perro
blanco está en el jardín. El gato gris está durmiendo en la cama. ¿Cuánto
cuesta la maleta grande? ¿Cuánto cuesta el vino tinto?

¿Cuánto cuesta una habitación doble? ¿Cuánto cuesta la chaqueta azul? ¿Cuánto
cuesta el vestido blanco? Una habitación individual es más barata. La
habitación doble tiene una cama cómoda. Necesito una almohada y una manta. Hay
mantas y sábanas limpias en la cama. ¿Puede traer jabón y una toalla grande?
La luz del pasillo está rota. El comedor abre a las siete para el desayuno.
Quiero ver el partido en la televisión.

¿Podemos dejar el equipaje en la recepción? Tengo que cancelar la reunión del
jueves. Quiero desayunar en mi habitación. ¿Dónde quieres cenar esta noche?
Queremos cenar en un restaurante tranquilo. Necesito un cuchillo y un tenedor.
Esta cuchara está sucia. Este vaso no está limpio. Una copa de vino blanco
para mi esposa.

Quisiera una taza de café con leche. Quisiera una ensalada verde y una sopa.
¿Puede traer la sal y el aceite? ¿Puede traer la cuenta, por favor? El helado
de limón es muy bueno. Quiero un pastel de chocolate para mi cumpleaños. El
jugo de naranja está muy frío. No quiero azúcar en mi té. ¿Tiene pizza sin
cebolla? Quiero un sándwich de pollo. El jamón español es excelente. Quiero
carne con patatas y verduras.

Los frijoles vienen con arroz. Mi hermana es vegetariana. Necesitamos más
hielo para la fiesta. ¿Qué vino recomienda con el pollo? Quiero probar la
cerveza local. El menú del día cuesta quince euros. El postre está incluido en
el menú. ¿Podemos pedir ahora?

Me gusta el queso francés con pan. Este vino italiano es muy seco. El vino
tinto es para mi padre. Queremos una botella de vino tinto y agua. No tengo
hambre, pero tengo sed.

El almuerzo está en la mesa. Hay un restaurante barato cerca del puerto. Hay
un hotel barato al lado de la estación. Hay un mercado grande en el centro.
Hay una iglesia pequeña en el pueblo. Hay una playa bonita cerca del hotel.
¿Hay un supermercado en este barrio? ¿Hay una mesa libre en la terraza? ¿Hay
un autobús directo al aeropuerto? ¿Hay un restaurante italiano en esta calle?

Gire a la izquierda en el semáforo. Gire a la derecha después de la iglesia.
Siga todo recto hasta el puente. La gasolinera está a dos kilómetros. La
escuela está entre el parque y la biblioteca. ¿Cómo llego a la catedral? ¿Cómo
llego al museo nacional? Perdón, ¿es esta la calle principal? Es peligroso
cruzar la carretera aquí. El edificio moderno es el teatro nuevo.

La torre alta es muy famosa. Quiero visitar el sur del país. Estoy buscando
una farmacia. Busco un hotel pequeño en el centro. Busco un restaurante
tranquilo para la cena. Buscamos la estación de tren.

Buscamos un apartamento grande con terraza. Buscamos un restaurante barato
para el almuerzo. Los turistas quieren ver el castillo. El guía está esperando
en la entrada. La visita dura dos horas. El museo de arte está cerca de la
plaza. Estos cuadros son muy antiguos. Las entradas para el concierto son
caras. Es un lugar tranquilo para descansar. La vista desde el puente es
hermosa. El barco blanco va a la isla.

El tren para Sevilla está en el andén cuatro. ¿Cuánto cuesta un billete de ida
y vuelta? ¿Dónde tenemos que bajar? El conductor del autobús es muy amable. Es
difícil aparcar en el centro. Es fácil conducir en esta ciudad. La gasolina es
muy cara este año. No hay mucho tráfico los sábados. El horario nuevo está en
la puerta. El avión llega a Londres a las doce. ¿A qué hora sale el barco? ¿A
qué hora sale el próximo vuelo?

¿A qué hora empieza la película? ¿A qué hora abre el restaurante? ¿A qué hora
cierra la piscina? El próximo autobús sale a las diez. El próximo barco llega
en una hora. El último tren sale a las doce. El concierto está cancelado por
la lluvia. Queremos alquilar un coche para una semana. Pare en la esquina, por
favor.

Mi bolsa es muy pesada. Tenemos que salir temprano mañana. ¿Puede reparar mi
bicicleta? ¿Puedo probarme los pantalones negros? Mis calcetines azules están
mojados. Quiero devolver estos zapatos. Tenemos un descuento para familias.
¿Venden fruta en esta tienda?

Quiero un kilo de tomates. Las naranjas son grandes y dulces. Compro el
periódico en la estación. Mi madre compró una mesa nueva. Compré una chaqueta
gris en Londres. Quiero comprar un sombrero grande para la playa. Quiero
comprar un vestido nuevo para la boda. Quiero comprar una chaqueta negra.

Este regalo es para mi hija. Estas flores son para usted. Mis gafas nuevas
están en el bolso. Mi reloj nuevo es un regalo de mi abuelo. Tengo que lavar
mi camisa blanca. La ropa sucia está en la bolsa. Tengo un dolor en la
espalda. Me duele la mano derecha. Me duele el pie izquierdo.

Necesito pastillas para el estómago. No puedo mover la cabeza. Mi hermano
tiene el brazo roto. Mi abuela tiene la pierna rota. La ambulancia está
delante del hospital. El accidente no fue grave. Mi cita es el miércoles a las
cuatro. Mi madre está mejor esta semana. El médico dice que tengo que
descansar. Tome una pastilla antes del desayuno.

Me siento muy cansado esta mañana. No puedo comer nueces. No hay nubes en el
cielo. Va a nevar en las montañas en diciembre. Llueve mucho en abril. Hace
buen tiempo en septiembre. Hace mal tiempo esta semana. El hotel está cerrado
en enero y febrero. Vamos a España en julio. La playa está llena en agosto. La
piscina está abierta de mayo a octubre.

Mis vacaciones empiezan en junio. Mi hija nació en marzo. Mi padre nació en un
pueblo pequeño. Voy a volver el próximo mes. Mi hermano mayor vive en
Barcelona.

Mi hermano menor estudia inglés. Mi madre vive en una casa pequeña. Mi amigo
vive en una casa grande. Mi hermana tiene un coche rojo. Mi amiga tiene una
bicicleta nueva. Mi hermano trabaja en un hotel grande. Mi hermana trabaja en
una tienda pequeña. Mi tío es ingeniero y mi tía es abogada. Nuestros hijos
juegan con el perro. Los vecinos tienen un coche azul.

Tus padres son muy simpáticos. Vivimos cerca de la universidad. Mis hijos
quieren ir a la piscina. A mi hijo le gusta el helado. A mi esposa le gusta la
música clásica. Mi hija lee libros en inglés. Ella canta una canción bonita.
Me gusta bailar y cocinar. Podemos ir juntos al mercado.

¿Quieres venir conmigo al parque? ¿Puedes abrir la ventana? ¿Puedes cerrar la
puerta? ¿Puedes ayudarme con esta caja? ¿Puedes esperar un momento? ¿Tienes
tiempo para un café?

¿Tienes mi número nuevo? ¿Qué necesitas del supermercado? ¿Cuándo vas a
visitar a tu abuela? ¿Por qué está cerrada la tienda? ¿Por qué no funciona la
máquina? ¿Quién tiene los billetes?

¿Dónde están los niños? ¿Dónde están nuestras maletas? ¿Hablas español en
casa? ¿Vives cerca de aquí? Eres un buen amigo.

Somos cuatro personas. No sé qué significa esto. Es difícil aprender un idioma
nuevo. El examen fue muy fácil. Tengo una clase de español esta tarde. El
profesor es un hombre joven. La mujer joven habla francés. Mi jefe está muy
ocupado hoy. Nuestro equipo tiene una idea nueva. Mis colegas están en una
reunión larga.

Necesito una copia de su pasaporte. Escriba la fecha y firme aquí. Tiene que
firmar estos documentos. ¿Puedo usar tu computadora? Quiero terminar el
trabajo antes del lunes.

El informe nuevo está listo. Tenemos un problema pequeño con la reserva.
¿Dónde puedo cargar mi computadora? No puedo oír la música. No hay nadie en la
oficina. No necesito nada, gracias. Hay alguien en la puerta. Hay un paquete
grande para usted. Gracias por tu carta y las fotos.

Quiero enviar una postal a mis amigos. El aeropuerto internacional está lejos
de la ciudad. ¿Dónde puedo sacar dinero? Necesito cien euros en efectivo. No
aceptamos tarjetas de crédito. El taxi cuesta cuarenta dólares. El abrigo
negro cuesta ochenta euros. Mi padre tiene sesenta años. No tengo suficiente
tiempo para comer. Estamos en el autobús equivocado.

He olvidado mi paraguas en el tren. He perdido mi maleta negra. Vi una
película interesante anoche. Vimos muchos barcos en el puerto. Llegamos al
hotel muy tarde. Visitamos a mis padres el mes pasado. Fui al médico la semana
pasada.

A veces viajo en tren. Siempre como fruta después del almuerzo. Estoy leyendo
las noticias. Estoy feliz porque hace sol. Buenos días, quisiera un café.
Buenas tardes, ¿tiene una mesa para cuatro? Buenas noches, mi amor.

Adiós, nos vemos mañana. Hola, necesito un taxi ahora mismo. Sí, eso es
perfecto. Lo siento, la cocina está cerrada. Quisiera una habitación tranquila
con balcón. Quisiera una habitación grande para dos noches. Quisiera una mesa
tranquila, por favor.

Quisiera pagar con tarjeta. Quisiera hablar con su jefe. Necesito una maleta
pequeña para el avión. Necesito una camisa limpia para la reunión. Necesitamos
una mesa grande para ocho personas. Queremos una habitación tranquila cerca
del jardín. Tenemos una casa pequeña en la isla. Tengo un coche viejo y una
bicicleta azul. Prefiero un hotel pequeño y tranquilo. Prefiero el té verde
sin leche.

Me gusta la casa roja. Me gustan las ciudades pequeñas. Nos gusta la comida
italiana. No me gustan los hoteles grandes. El restaurante nuevo está cerca de
la playa. El museo nuevo abre en abril. El mercado viejo está detrás de la
catedral. La estación nueva está lejos del hotel.

La piscina pequeña es para los niños. La habitación grande es para mis padres.
El autobús rojo va a la universidad. La llave pequeña es para la puerta del
jardín. El agua caliente no funciona.

La leche fría está en la cocina. El pan fresco está en la bolsa blanca. La
silla vieja no es cómoda. Mi teléfono viejo es muy lento. Tu vestido verde es
muy bonito. Su maleta grande está en el ascensor. Las ventanas grandes están
abiertas. Los zapatos nuevos son muy cómodos.

Las casas blancas del pueblo son famosas. Los trenes nuevos son muy rápidos.
Las calles están limpias y tranquilas. Es una ciudad moderna con un puerto
grande. Es un restaurante caro, pero la comida es buena. Es un barrio seguro
para los niños. Es una película larga pero divertida. Es un viaje corto en
barco. ¿Tiene una bolsa pequeña? ¿Tiene un mapa del metro? ¿Tiene vino blanco
frío?

¿Tiene una habitación doble para el viernes? ¿Dónde está el hotel nuevo?
¿Dónde está el puente viejo? ¿Dónde está la plaza principal? ¿Dónde puedo
encontrar un taxi?

¿Dónde puedo comprar una cámara barata? ¿Dónde puedo comprar flores frescas?
¿Dónde puedo comprar un billete de tren? Tengo una reserva para el sábado.
Tenemos dos habitaciones en el primer piso. La ducha está al final del
pasillo. No hay toallas en nuestra habitación. No hay papel en el baño.

No hay luz en la cocina. El desayuno no está incluido. El precio no es un
problema. El ascensor está a la izquierda de la recepción. Quiero reservar un
asiento en el tren. ¿Podemos ver otra habitación?

¿Podemos pagar mañana? ¿Podemos nadar en el lago? ¿Podemos visitar la torre
hoy? ¿Puede limpiar la mesa, por favor? ¿Puede cambiar las sábanas hoy? ¿Puede
escribir el precio aquí? ¿Puede llamar a un médico? ¿Puede traer una silla
para el niño? ¿Puedo cambiar la fecha de mi billete? ¿Puedo dejar mi bicicleta
en el jardín? ¿Puedo sentarme cerca de la puerta? ¿Puedo probar la salsa roja?

¿Está abierta la panadería los domingos? ¿Está lejos la playa? ¿Está cerca el
aeropuerto? ¿Es fresco el pescado? ¿Es este el tren para Barcelona? ¿Es esta
su maleta? ¿Cuál es la dirección del hotel? ¿Cuál es el número del vuelo?
¿Cuál es tu libro favorito?

¿Cuál es tu comida favorita? ¿Cuándo llega tu hermana? ¿Cuándo abre la
biblioteca? ¿Cuántas maletas tiene? ¿Cuántos billetes necesita? ¿Cuánto dura
el vuelo? ¿Qué tiempo hace en Madrid? ¿Qué haces esta tarde? ¿Cómo está tu
madre? ¿Te gusta este restaurante? ¿Te gusta mi sombrero nuevo? ¿Quieres una
cerveza fría?

¿Quieres ver las fotos del viaje? ¿Quiere una bolsa para la fruta? Voy a tomar
el tren de las ocho. Voy a esperar en el coche. Voy a dormir en el avión. Voy
a pedir la sopa de pescado. Voy a la oficina a pie. Vamos a comer en casa de
mi abuela. Vamos a comprar un coche nuevo.

Vamos a visitar un pueblo antiguo mañana. Vamos a llegar antes de la cena.
Tengo que ir al banco esta mañana. Tengo que comprar comida para el gato.
Tengo que hablar con el profesor. Tenemos que encontrar un hotel para esta
noche. Tenemos que tomar la línea verde. Tiene que esperar aquí. Quiero ir a
la playa con mis amigos. Quiero vivir en una ciudad tranquila. Quiero beber
algo caliente.

Quiero comer algo dulce. Queremos ver el mar desde la habitación. Queremos
viajar a México en diciembre. Mis padres quieren vivir en el campo. No quiero
esperar otra hora.

No tengo la llave del coche. No tenemos una reserva. No tenemos pescado hoy.
No sé dónde están mis gafas. No entiendo el menú. No me gusta la cerveza. No
puedo abrir mi maleta.

No es mi bolsa. No está lejos del museo. Creo que el museo está cerrado. Creo
que va a llover. Creo que es una buena película. Estoy en el tren con mi
hermano. Estoy listo para salir.

Estamos muy cansados después del vuelo. Estamos en la plaza, delante de la
iglesia. Él quiere una habitación individual. Él tiene un trabajo nuevo en
Madrid. Él no come carne roja. Él vive con sus padres. Ella tiene una casa
bonita cerca del río. Ella quiere comprar zapatos rojos. Ella habla español
con su madre.

Ella necesita un pasaporte nuevo. Ellos viven en un apartamento moderno. Ellos
tienen dos hijos y un perro. Ellos están en el restaurante. Ellos quieren
visitar la isla. Ellos hablan inglés muy bien. Mi amiga viene a la fiesta con
nosotros. Mi esposo está esperando en el taxi. Mi tren llega a las cuatro y
media. Mi pasaporte está en la maleta azul. Mi cámara nueva no funciona.

Me levanto temprano para ir al trabajo. Trabajo en el centro, pero vivo lejos.
Estudio inglés por la tarde. El bebé necesita ropa limpia. El camarero no
habla francés. El cliente quiere un precio mejor.

El hombre del sombrero negro es el guía. El pollo con arroz está delicioso. El
río es largo y hermoso. El parque cierra temprano en invierno. El cine está
lleno los viernes.

La tienda de ropa está al lado del cine. La sopa de verduras está muy buena.
La ciudad es muy bonita por la noche. La música es demasiado fuerte. La fiesta
termina a las doce. La embajada está cerrada esta tarde. Los billetes están en
mi cartera. Los platos limpios están en la cocina. Las manzanas cuestan tres
euros. Aquí está su café con leche.

Aquí están sus billetes. Gracias por el vino y las flores. Dos cafés y un té,
por favor. Un vaso de leche caliente, por favor. Al aeropuerto, por favor. Si
tienes tiempo, podemos comer juntos. Cuando hace frío, bebo té caliente. Hoy
hace sol, pero mañana va a llover. Ayer compré un libro para mi hijo. Ayer fue
mi cumpleaños. Esta es mi última noche en la ciudad. Este es mi primer viaje
en barco.

Este es nuestro coche nuevo. Este es el mejor restaurante del barrio. Hay dos
camas pequeñas en la habitación. Hay muchas tiendas cerca de la plaza. Hay
tres personas en el ascensor. Hay un gato negro en nuestra terraza. Hay un
concierto gratis en el parque esta noche. Necesito un mapa grande de España.

Necesito cambiar mi reserva. Necesito hablar con la policía. Necesitamos tres
billetes para el barco. Me gusta el pescado frito con limón. Me gusta viajar
con mi hermana. Soy de Londres, pero vivo en Sevilla. Son las diez y la tienda
está abierta.
